"""The audit of how contracts ended: against their notices and final prices, and not by the code that ends them."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from django.db.models import Count, Min, QuerySet, Sum

from basics import clock
from basics.money import plain
from ledger.endings import ENDING_REASONS
from ledger.models import AssignmentNotice, Execution, Lot
from ledger.terms import Effect, Reason, Side
from margin.book import last_published
from margin.models import SetAside
from market.calendar import Calendar
from market.models import Contract, SettlementPrice, SqValue, load_calendar
from settlement.day.sq import final_value_name


def disagreeing_expiries() -> Iterator[str]:
    calendar, closed = load_calendar(), last_published() or date.min
    endings = Execution.objects.filter(effect=Effect.CLOSE, reason__in=ENDING_REASONS)
    yield from _left_open(calendar, closed)
    yield from _against_notices(endings, closed)
    for contract in Contract.objects.filter(pk__in=endings.values("contract")).order_by("name"):
        check = _of_an_option_on_a_future if contract.terms.product.delivers_future else _at_sq
        yield from check(contract, endings.filter(contract=contract), calendar)


def _left_open(calendar: Calendar, closed: date) -> Iterator[str]:
    aside = SetAside.objects.filter(day=closed, valued_at=None).values("account")
    lots = Lot.objects.filter(remaining__gt=0, contract__last_trading_day__lte=closed).exclude(account__in=aside)
    for lot in lots.select_related("account", "contract").distinct("account", "contract"):
        if lot.contract.terms.product.delivers_future or lot.contract.terms.sq_day(calendar) <= closed:
            yield f"{lot.account}: it still holds {lot.contract}, which has expired"


def _against_notices(endings: QuerySet[Execution], closed: date) -> Iterator[str]:
    for notice in AssignmentNotice.objects.select_related("contract").order_by("pk"):
        option, early = notice.contract, notice.contract.terms.product.delivers_future
        own = endings.filter(contract=option, account__business=notice.business, side=Side.BUY)
        own = own.filter(at__date=notice.day) if early else own
        assigned = own.filter(reason=Reason.ASSIGNMENT).aggregate(lots=Sum("quantity", default=0))["lots"]
        is_due = notice.shared_at or own.exists() or (early and notice.day < closed)
        if is_due and assigned != notice.quantity:
            yield f"{option}: the notice of {notice.day} assigns {notice.quantity:,}, but {assigned:,} were assigned"


def _at_sq(contract: Contract, endings: QuerySet[Execution], calendar: Calendar) -> Iterator[str]:
    terms, day = contract.terms, contract.terms.sq_day(calendar)
    values = {each.underlying: each for each in SqValue.objects.filter(day=day)}
    if (sq := values.get(final_value_name(terms.product, values))) is None:
        yield f"{contract}: it has been settled, but there is no SQ value for {day}"
        return
    if sq.from_price and (last := _last_price(contract)) != sq.value:
        yield f"{contract}: its final price is {plain(sq.value)}, but its last day's is {last and plain(last)}"
    noticed = set(contract.assignmentnotice_set.values_list("business", flat=True))
    groups = endings.values_list("price", "reason", "side", "account__business")
    for price, reason, side, business, first, count in groups.annotate(Min("account__number"), Count("pk")):
        allowed = [Reason.SQ]
        if terms.product.is_option and not terms.intrinsic_value(sq.value):
            allowed = [Reason.LAPSE]
        elif terms.product.is_option:
            allowed = (
                [Reason.EXERCISE] if side == Side.SELL else [Reason.ASSIGNMENT, *[Reason.LAPSE] * (business in noticed)]
            )
        if price != sq.value or reason not in allowed:
            others = f" (and {count - 1:,} more)" * (count > 1)
            how = f"{contract} ended by {reason} at {plain(price)}"
            yield f"{first}{others}: {how}, but its SQ value is {plain(sq.value)}"


def _of_an_option_on_a_future(option: Contract, endings: QuerySet[Execution], calendar: Calendar) -> Iterator[str]:
    """Each exercise and assignment has its future, and at expiry the final price decides what is exercised unasked."""
    future = Contract.objects.filter(name=option.terms.future.name).first()
    price, ended = _last_price(future) if future else None, Counter[tuple[str, str]]()
    for row in endings.select_related("account"):
        buys = (option.kind == "CAL") == (row.reason == Reason.EXERCISE)
        delivered = Execution.objects.filter(
            account=row.account, contract=future, at=row.at, reason=row.reason, price=option.strike or 0
        ).filter(side=Side.BUY if buys else Side.SELL, quantity=row.quantity)
        if row.reason != Reason.LAPSE and not delivered.exists():
            yield f"{row.account}: the {row.reason} of {row.quantity:,} {option} delivered no future"
        if row.side == Side.SELL and clock.in_tokyo(row.at).date() == option.last_trading_day:
            ended[row.account.number, row.reason] += row.quantity
    instructions = option.exerciseinstruction_set.filter(day=option.last_trading_day).exclude(status="withdrawn")
    asked = {
        (n, intent): lots
        for n, intent, lots in instructions.values_list("account__number", "intent").annotate(Sum("quantity"))
    }
    for (number, reason), lots in ended.items() if price is not None else ():
        unasked = Reason.EXERCISE if price is not None and option.terms.intrinsic_value(price) else Reason.LAPSE
        if reason != unasked and lots > asked.get((number, "decline" if reason == Reason.LAPSE else "exercise"), 0):
            yield f"{number}: {lots:,} of {option} ended by {reason}, which its future's final price does not bear out"


def _last_price(contract: Contract) -> Decimal | None:
    prices = SettlementPrice.objects.filter(day=contract.last_trading_day, contract=contract)
    return prices.values_list("price", flat=True).first()
