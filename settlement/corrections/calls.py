"""What a correction does to calls that were judged, and to what the firm did about them.

It only ever relieves. No past call is raised or increased, and none that was paid becomes missed: the next close
calls any shortfall.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Q

from accounts.models import Restriction
from basics.database import update_rows
from basics.money import truncate
from ledger import journal
from ledger.history import balances_on
from ledger.journal import Posting, change_in
from ledger.models import Correction, Entry, Execution
from ledger.sufficiency import lowest_general_cash
from ledger.terms import Book, EntryKind, Origin, Side
from ledger.trading_day import TradingDay
from margin.book import last_published
from margin.calls import Verdict, judge, transferred_toward
from margin.closed_positions import met_by_closing
from margin.models import UNFINISHED, Call, CallKind, CallStatus, Liquidation, LiquidationStatus, NeedlessLiquidation
from market.models import Contract, SettlementPrice
from orders import life
from orders.models import Order
from orders.terms import Ending, OrderStatus
from oversight.notices import Message, NoticeKind, notify, notify_all
from settlement.day.sq import settled_at
from settlement.models import ReportedFill

_RELIEVED = (CallStatus.MET, CallStatus.WITHDRAWN)


def concerned(account_ids: Collection[int], first: TradingDay) -> set[int]:
    """Those of which a correction from that day on may change a call, a liquidation or an advance."""
    ids = list(account_ids)
    since = Q(due_at__date__gte=first.date) | Q(status=CallStatus.OPEN) | Q(liquidation__isnull=False)
    owing = Entry.objects.filter(Q(debit=Book.ADVANCE) | Q(credit=Book.ADVANCE), account__in=ids)
    rows = (Call.objects.filter(since, account__in=ids), owing)
    return {pk for each in rows for pk in each.values_list("account", flat=True).distinct() if pk}


def relieve(amounts: Mapping[Call, int], now: datetime) -> None:
    """Each should have been for its amount, which is less. What follows from that is left to `judge_again`."""
    rows = ((c.pk, yen or c.amount, c.status if yen else CallStatus.WITHDRAWN.value) for c, yen in amounts.items())
    update_rows(Call, ["amount", "status"], rows)
    notify_all(
        (
            Message(
                NoticeKind.CALL_CORRECTED if amount else NoticeKind.CALL_WITHDRAWN,
                *(f"{call.pk}:{amount}", call.account_id, call.account.email, {"day": call.day, "amount": amount}),
            )
            for call, amount in amounts.items()
        ),
        now,
    )


def judge_again(day: TradingDay, account_ids: Collection[int], correction: Correction) -> None:
    """The calls whose deadline was on `day`, and has been dealt with."""
    due = Call.objects.filter(account__in=account_ids, due_at__date=day.date).exclude(status=CallStatus.OPEN)
    calls = list(due.select_related("account").order_by("pk"))
    transferred, sweeps = transferred_toward(calls), day.house.on(day.date).calls.sweep_deficits
    closed = met_by_closing([call for call in calls if call.status not in _RELIEVED], day.house, correction.at)
    for call in calls:
        verdict = Verdict(CallStatus(call.status))
        if call.status not in _RELIEVED:
            is_deficit = call.kind == CallKind.DEFICIT
            paid = max(transferred[call.pk], call.amount - call.swept - call.advanced if is_deficit else 0)
            sweepable = max(lowest_general_cash(call.account_id, call.due_at), 0) if sweeps and is_deficit else 0
            verdict = judge(call.kind, call.amount, paid, sweepable)
            if verdict.status == CallStatus.MISSED and call.pk in closed:
                verdict, call.met_by_closing = Verdict(CallStatus.MET), True
            if verdict.status == CallStatus.MET:
                account = call.account
                notify(NoticeKind.CALL_MET_AFTER_ALL, call.pk, account.pk, account.email, correction.at, day=call.day)
        if verdict != (call.status, call.swept, call.advanced):
            give_verdict(call, verdict, day.date, correction)
    _call_off_liquidations([call.pk for call in calls if call.status in _RELIEVED], correction.at)


def give_verdict(call: Call, verdict: Verdict, day: date, correction: Correction) -> None:
    """In place of the one given on `day`. What is swept or advanced changes by the difference."""
    journal.post(
        Posting(kind, amount, call.account_id, call.due_at, day, day, correction_id=correction.pk)
        for kind, amount in (
            (EntryKind.SWEEP, verdict.swept - call.swept),
            (EntryKind.ADVANCE, verdict.advanced - call.advanced),
        )
    )
    call.status, call.swept, call.advanced = verdict
    call.save(update_fields=["status", "swept", "advanced", "met_by_closing"])


def _call_off_liquidations(call_ids: Collection[int], now: datetime) -> None:
    Restriction.objects.filter(liquidation__in=call_ids, lifted_at=None).update(
        lifted_at=now, lifted_because="The call was withdrawn, or had been paid in time"
    )
    unfinished = Liquidation.objects.filter(call__in=call_ids, status__in=UNFINISHED)
    for order in Order.objects.filter(liquidation__in=unfinished, status=OrderStatus.WORKING):
        life.withdraw(order, Ending.STAFF, now)
    unfinished.update(status=LiquidationStatus.WITHDRAWN, ended_at=now, awaits_facts=False)


def repay_again(day: TradingDay, account_ids: Collection[int], correction: Correction) -> None:
    """The repayment at that day's cut-off, and any write-off of an advance that turns out not to have been owed."""
    of_advances = Entry.objects.filter(Q(debit=Book.ADVANCE) | Q(credit=Book.ADVANCE), account__in=account_ids)
    owing = set(of_advances.filter(trading_day__lte=day.date).values_list("account", flat=True))
    posted: Counter[tuple[int | None, str]] = Counter()
    for entry in of_advances.filter(trading_day=day.date):
        posted[entry.account_id, entry.kind] += change_in(entry, Book.ADVANCE)
    postings = []
    for account, now in balances_on(day.date, owing).items():
        repaid, written_off = posted[account, EntryKind.REPAYMENT], posted[account, EntryKind.WRITE_OFF]
        cash, advance = now.cash + repaid, now.advance + repaid
        changes = {
            EntryKind.REPAYMENT: max(min(advance, cash + min(now.pending, 0)), 0) - repaid,
            EntryKind.WRITE_OFF: max(min(advance, 0), -written_off),
        }
        when = (day.cut_off, day.date, day.date)
        postings += [Posting(kind, yen, account, *when, correction_id=correction.pk) for kind, yen in changes.items()]
    journal.post(postings)


def list_needless_liquidations(account_ids: Collection[int], correction: Correction, any_day: TradingDay) -> None:
    """Those carried out, wholly or in part, for a call that is now met or withdrawn."""
    needless = Liquidation.objects.filter(call__account__in=account_ids, call__status__in=_RELIEVED)
    for liquidation in needless.filter(orders__filled__gt=0).select_related("call").distinct():
        account, listed = liquidation.call.account_id, NeedlessLiquidation.objects.filter(liquidation=liquidation)
        orders = liquidation.orders.values("pk")
        in_files = ReportedFill.objects.filter(order_id__in=orders, in_file=True).values("fill_id")
        came_first = Q(origin=Origin.FILE, reference__in=in_files)  # so it names no order
        fills = Execution.objects.filter(Q(order_id__in=orders) | came_first, account=account)
        priced_on = listed.values_list("priced_on", flat=True).first() or last_published() or liquidation.call.day
        fees, forgone = 0, Decimal(0)
        for fill in fills.select_related("contract"):
            worth = _worth(fill.contract, priced_on, any_day)
            gain = Decimal(0) if worth is None else worth - fill.price
            forgone += gain * fill.quantity * fill.contract.terms.multiplier * (1 if fill.side == Side.SELL else -1)
            fees += fill.fee or 0
        cost = {"fees": fees, "cost": fees + truncate(forgone)}
        first_found = {"correction": correction, "account_id": account, "priced_on": priced_on}
        NeedlessLiquidation.objects.update_or_create(
            liquidation=liquidation, defaults=cost, create_defaults=cost | first_found
        )


def _worth(contract: Contract, day: date, any_day: TradingDay) -> Decimal | None:
    """Its last settlement price by that day, or what it ended at."""
    if (final := settled_at(contract, any_day)) and final[0].date() <= day:
        return contract.terms.intrinsic_value(final[1]) if contract.terms.product.is_option else final[1]
    prices = SettlementPrice.objects.filter(contract=contract, day__lte=day).order_by("day")
    return prices.values_list("price", flat=True).last()
