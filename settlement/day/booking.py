"""Booking recorded facts. One that comes behind what it should have preceded takes its own place, by a correction."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any, NamedTuple, TypeVar

from django.db import transaction
from django.db.models import Count, Exists, Min, OuterRef, Q, QuerySet, Value

from accounts.house import House
from bank.crediting import undated_deposits
from basics import clock
from basics.database import any_rows
from basics.locks import by_ranges
from basics.lookups import among, unindexed
from basics.money import counted
from basics.refusals import BadInput, Refusal
from ledger import cash, executions, queue, staging
from ledger.exchanges import exchange_of
from ledger.facts import Reported
from ledger.models import AssignmentNotice, CashMovement, Correction, CorrectionKind, Execution, StagedFill
from ledger.sufficiency import check_closes, check_payments
from ledger.terms import Effect, FactKind, Origin, Reason, Route
from ledger.trading_day import TradingDay
from margin.book import last_published
from margin.calls import mark_those_paid
from margin.models import Call, CallStatus, LiquidationStatus
from market.calendar import Calendar
from market.models import Contract, load_calendar
from market.products import catalogue
from orders import life
from orders.funds.transfers import refuse_uncovered, review_stored
from orders.models import Order
from oversight.trail import Actor
from settlement.corrections.correcting import correcting
from settlement.day.deadline import sweeps_since
from settlement.day.parts import share
from settlement.day.sq import settled_at
from settlement.day.turn import turn

_Fact = TypeVar("_Fact", CashMovement, Execution)
_UNBOOKED = Q(batch=None)
_MOST_NAMED = 5
_FILLS_AT_A_TIME, _MOVEMENTS_AT_A_TIME = 3_000, 1_000
_DUE = [
    f"SELECT FROM {table} WHERE batch IS NULL HAVING min(at) <= %(moment)s"
    for table in ("ledger_cashmovement", "ledger_execution")
]
LATE = "It was reported late"


class Behind(NamedTuple):
    """Recorded facts that the books have gone past."""

    movements: QuerySet[CashMovement]
    fills: QuerySet[Execution]
    notices: Sequence[tuple[AssignmentNotice, date]]  # each with the trading day on which it takes effect

    @property
    def day(self) -> date | None:
        """The first that they reach. None if there are none."""
        days = [rows.aggregate(first=Min("trading_day"))["first"] for rows in (self.movements, self.fills)]
        return min(filter(None, [*days, *(day for _, day in self.notices)]), default=None)


def book(
    movements: QuerySet[CashMovement], fills: QuerySet[Execution], actor: Actor, moment: datetime | None = None
) -> None:
    """Those of them that are not booked yet. One that no longer fits goes to the queue, and stops no other.

    `moment` is how far the books have come, if they are catching up with the clock. The caller has the firm's turn.
    """

    def book_cash(accounts: list[int]) -> None:
        review_stored(theirs := movements.filter(_UNBOOKED, among("account", accounts)), actor.now)
        if theirs.exists():
            unfit = [fact for fact in _checked(theirs) if fact.cause]
            refused = refuse_uncovered(theirs.filter(reference__in=[fact.reference for fact in unfit]), actor.now)
            move_to_the_queue([fact for fact in unfit if fact.reference not in refused], theirs, actor)
            book_behind(behind(theirs, fills.none()), actor)
            cash.post(theirs)
            mark_those_paid(moment or actor.now, among=accounts)

    def book_their_fills(accounts: list[int]) -> None:
        book_fills(fills.filter(_UNBOOKED, account__in=accounts), actor)
        life.trim_closes(moment or actor.now, accounts)

    by_ranges(_unbooked_by_account(movements), book_cash, _MOVEMENTS_AT_A_TIME)
    by_ranges(_unbooked_by_account(fills), book_their_fills, _FILLS_AT_A_TIME)


def book_through(day: TradingDay, moment: datetime, actor: Actor) -> None:
    """The day's facts up to `moment`. Helpers share the fills that need no correction."""
    if not any_rows(*_DUE, moment=moment):
        return
    movements, fills = CashMovement.objects.filter(at__lte=moment), _fills_through(day, moment)
    book(movements, fills.none(), actor, moment)
    if accounts := _unbooked_by_account(fills):
        share(book_those_in_turn, accounts, day, moment, _FILLS_AT_A_TIME, mostly_sql=True)
        book(movements.none(), fills, actor, moment)


def book_those_in_turn(account_ids: list[int], day: TradingDay, moment: datetime) -> None:
    fills = _fills_through(day, moment).filter(_UNBOOKED, among("account", account_ids))
    with suppress(BadInput):  # nothing has been written, and whoever has the turn finds the close that does not fit
        executions.book(fills.exclude(account__in=accounts_behind(fills)), day.calendar, day.house)
        life.trim_closes(moment, account_ids)


def book_stored_transfers(actor: Actor) -> None:
    """They wait for no step, unless a file's movement of their account has yet to be booked before them."""
    stored = CashMovement.objects.filter(_UNBOOKED, origin=Origin.CUSTOMER, at__lte=actor.now)
    before = CashMovement.objects.filter(_UNBOOKED, account=OuterRef("account"), at__lte=OuterRef("at"))
    if stored.exists():
        with turn():
            book(stored.exclude(Exists(before.exclude(origin=Origin.CUSTOMER))), Execution.objects.none(), actor)


def book_staged(day: TradingDay, now: datetime) -> None:
    share(book_those_staged, staging.staged_by_account(), day, now, _FILLS_AT_A_TIME, mostly_sql=True)


def book_those_staged(account_ids: list[int], day: TradingDay, now: datetime) -> None:
    """An account's rows are only recorded if they are behind the books, or have recorded ones to take turns with."""
    rows = StagedFill.objects.filter(among("account", account_ids))
    rows = rows.annotate(reason=Value(Reason.TRADE.value), order_id=Value(0))
    recorded = Execution.objects.filter(_UNBOOKED, among("account", account_ids), at__lte=now)
    staging.record({*accounts_behind(rows), *recorded.values_list("account", flat=True)})
    staging.book(account_ids, day.calendar, day.house)
    life.trim_closes(now, account_ids)


def accounts_behind(fills: QuerySet[Any]) -> set[int]:
    return set(fills.filter(_is_behind(fills)).values_list("account", flat=True))


def _fills_through(day: TradingDay, moment: datetime) -> QuerySet[Execution]:
    return Execution.objects.alias(day=unindexed("trading_day")).filter(at__lte=moment, day__lte=day.date)


def _unbooked_by_account(facts: QuerySet[_Fact]) -> dict[int, int]:
    return dict(facts.filter(_UNBOOKED).order_by().values_list("account").annotate(Count("pk")))


def book_fills(fills: QuerySet[Execution], actor: Actor) -> None:
    """Looking for closes that no longer fit costs as much as booking, so it is done only when booking fails."""
    try:
        _book_fills(fills, actor)
    except Refusal:
        _queue_overcloses(fills.filter(_UNBOOKED), actor)
        _book_fills(fills, actor)


@transaction.atomic
def _book_fills(fills: QuerySet[Execution], actor: Actor) -> None:
    book_behind(behind(CashMovement.objects.none(), fills), actor)
    executions.book(fills, load_calendar(), House.load())


def any_unbooked() -> bool:
    """Movements, fills or notices."""
    return any_rows(*_DUE, "SELECT FROM ledger_assignmentnotice WHERE shared_at IS NULL", moment="infinity")


def behind(movements: QuerySet[CashMovement], fills: QuerySet[Execution], *, notices: bool = False) -> Behind:
    """Of those that are not booked: on a closed day, or before a deadline, a close or an ending that is booked."""
    movements, fills = movements.filter(_UNBOOKED), fills.filter(_UNBOOKED)
    return Behind(
        _movements_behind(movements) if movements.exists() else CashMovement.objects.none(),
        _fills_behind(fills) if fills.exists() else Execution.objects.none(),
        _notices_behind() if notices else [],
    )


def _on_a_closed_day() -> Q:
    return Q(trading_day__lte=last_published() or date.min)


def _movements_behind(movements: QuerySet[CashMovement]) -> QuerySet[CashMovement]:
    judged = Call.objects.filter(account=OuterRef("account"), due_at__gte=OuterRef("at"))
    judged = judged.exclude(status__in=[CallStatus.OPEN, CallStatus.MET, CallStatus.WITHDRAWN])
    return _with_those_before(movements.filter(_on_a_closed_day() | Exists(judged)), "account")


def _fills_behind(fills: QuerySet[Execution]) -> QuerySet[Execution]:
    return _with_those_before(fills.filter(_is_behind(fills)), "account", "contract")


def _is_behind(fills: QuerySet[Any]) -> Q:
    later_close = (
        Execution.objects.alias(day=unindexed("trading_day"))
        .filter(
            account=OuterRef("account"),
            contract=OuterRef("contract"),
            day__gte=OuterRef("trading_day"),
            at__gt=OuterRef("at"),
            effect=Effect.CLOSE,
        )
        .exclude(_UNBOOKED)
    )
    called_off = Order.objects.filter(liquidation__status=LiquidationStatus.WITHDRAWN).values("pk")
    late = _on_a_closed_day() | Exists(later_close) | _before_an_ending(fills) | Q(order_id__in=called_off)
    return late | _may_have_met_a_call()


def _may_have_met_a_call() -> Q:
    """A close from before a deadline that has been judged, where closing positions meets a call."""
    if not (closed := last_published()) or not House.rules_on(closed).calls.met_by_closing:
        return Q()
    missed = Call.objects.filter(account=OuterRef("account"), due_at__gte=OuterRef("at"), status=CallStatus.MISSED)
    return Q(Exists(missed), effect=Effect.CLOSE, reason=Reason.TRADE)


def _with_those_before(late: QuerySet[_Fact], *same: str) -> QuerySet[_Fact]:
    """A late fact may rest on earlier ones that have not had their turn either."""
    rows: QuerySet[_Fact] = late.model.objects.all()
    if not (ids := list(late.values_list("pk", flat=True))):
        return rows.none()
    later = rows.filter(pk__in=ids, at__gte=OuterRef("at"), **{name: OuterRef(name) for name in same})
    return rows.filter(pk__in=list(rows.filter(_UNBOOKED, Exists(later)).values_list("pk", flat=True)))


def _before_an_ending(fills: QuerySet[Any]) -> Q:
    """An option that is exercised early may be assigned by what the other accounts held."""
    early = [key for key, product in catalogue().items() if product.delivers_future]
    before = Q()
    listed = Contract.objects.filter(product__in=early)
    for contract in listed.filter(pk__in=fills.values("contract")) if listed.exists() else ():
        for event in exchange_of(contract.terms.product).endings(contract, load_calendar(), House.load()):
            before |= Q(contract=contract.pk, trading_day__lte=event.at.date())
    return before


def _notices_behind() -> list[tuple[AssignmentNotice, date]]:
    found = []
    for notice in AssignmentNotice.objects.filter(shared_at=None).select_related("contract").order_by("day", "pk"):
        day = TradingDay.load(notice.day)
        takes_effect = effect_day(notice.contract, notice.day, day.calendar)
        if notice.contract.terms.product.delivers_future:
            is_behind = takes_effect <= (last_published() or date.min)
        else:
            is_behind = settled_at(notice.contract, day) is not None
        found += [(notice, takes_effect)] * is_behind
    return found


def effect_day(option: Contract, day: date, calendar: Calendar) -> date:
    """The trading day whose books take in a notice of that day. An early assignment comes after the day's cut-off."""
    if not option.terms.product.delivers_future:
        return option.terms.sq_day(calendar)
    return calendar.on_or_after(day) if day >= option.last_trading_day else calendar.next_business_day(day)


def book_behind(
    late: Behind,
    actor: Actor,
    reason: str = LATE,
    *,
    kind: str = CorrectionKind.LATE,
    surplus_to: Callable[[int], int] | None = None,
) -> Correction | None:
    """In one correction, so that a call is judged on all of them together."""
    if (day := late.day) is None:
        return None
    names = [
        *(
            name
            for rows in (late.movements, late.fills)
            for name in rows.order_by("at", "pk").values_list("reference", flat=True)
        ),
        *(f"the notice of {notice.day} for {notice.contract}" for notice, _ in late.notices),
    ]
    summary = f"{counted(len(names), 'fact')} from {day}: {', '.join(names[:_MOST_NAMED])}"
    with correcting(kind, day, summary + ", ..." * (len(names) > _MOST_NAMED), reason, actor) as rebooking:
        rebooking.surplus_to = surplus_to
        for notice, _ in late.notices:
            AssignmentNotice.objects.filter(pk=notice.pk).update(shared_at=actor.now)
        rebooking.book_late_cash(late.movements)
        rebooking.book_late(late.fills)
        for contract in dict.fromkeys(notice.contract for notice, _ in late.notices):
            rebooking.work_out_notices(contract)
    return rebooking.correction


def date_receipts_back(actor: Actor) -> None:
    """A recorded payment that only a later receipt of its day can cover shows that the money was there by then."""
    unbooked = CashMovement.objects.filter(_UNBOOKED)
    if (since := unbooked.aggregate(first=Min("at"))["first"]) is None:
        return
    while earliest := undated_deposits(since, unbooked.values("account")):
        deposits = list(CashMovement.objects.filter(pk__in=earliest).order_by("at", "pk"))
        its = _checked(unbooked.filter(account__in={each.account_id for each in deposits}))
        needs = (
            (payment, deposit)
            for payment in its
            for deposit in (deposits if payment.cause else ())
            if deposit.account_id == payment.account_id and earliest[deposit.pk] <= payment.at < deposit.at
        )
        if (found := next(needs, None)) is None:
            return
        payment, deposit = found
        summary = f"{deposit} had come by {clock.stamp(payment.at)}, when {payment.reference} used it"
        with correcting(CorrectionKind.LATE, payment.trading_day, summary, LATE, actor) as rebooking:
            rebooking.change_cash(deposit, {"at": payment.at, "trading_day": payment.trading_day})


def _checked(movements: QuerySet[CashMovement]) -> list[Reported]:
    """Recorded movements, with a cause for each that would overdraw."""
    facts = _reported(movements, FactKind.CASH, "amount", movement="kind")
    accounts, since = {fact.account_id or 0 for fact in facts}, min(fact.at for fact in facts)
    check_payments(facts, sweeps_since(since, accounts, coming=False), besides=_UNBOOKED)
    return facts


def fills_as_reported(fills: QuerySet[Execution]) -> list[Reported]:
    terms = ("contract_id", "side", "effect", "quantity", "price")
    return _reported(fills, FactKind.EXECUTION, *terms, instrument="contract__name")


def _queue_overcloses(fills: QuerySet[Execution], actor: Actor) -> None:
    facts = fills_as_reported(fills)
    check_closes(facts, {}, besides=_UNBOOKED)
    move_to_the_queue(facts, fills, actor)


def _reported(rows: QuerySet[_Fact], kind: FactKind, *columns: str, **renamed: str) -> list[Reported]:
    shared: list[str] = ["reference", "at", "trading_day", "file", "line", "account_id"]
    names = {name: name for name in (*shared, *columns)} | renamed | {"account_number": "account__number"}
    return [
        Reported(kind.value, Route.FILE.value, **dict(zip(names, values, strict=True)))
        for values in rows.order_by("at", "pk").values_list(*names.values())
    ]


def move_to_the_queue(facts: Sequence[Reported], rows: QuerySet[_Fact], actor: Actor) -> None:
    """Only a file's facts are recorded ahead of their booking, so only they can have ceased to fit."""
    if unfit := [fact for fact in facts if fact.cause]:
        queue.put(unfit, actor.now)
        rows.filter(origin=Origin.FILE, reference__in=[fact.reference for fact in unfit]).delete()
