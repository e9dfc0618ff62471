"""The gateway's fills. A fill is a fact, even of an order that has been cancelled, reduced or filled meanwhile."""

from collections.abc import Callable, Sequence
from datetime import date, datetime
from decimal import Decimal

from basics import clock
from basics.locks import whole_books
from basics.refusals import RuleRefusal
from ledger import queue
from ledger.facts import Reported, gateway_reference
from ledger.models import CashMovement, QueuedFact
from ledger.terms import Cause, FactKind, QueueStatus, Route
from market.calendar import BeyondCalendar
from market.models import load_calendar
from market.sessions import trading_day
from orders.closing_out.working import work_on
from orders.models import Order
from orders.venues.fills import VenueFill, count_fills, day_of, follow_fills
from orders.venues.gateway import end_if_all_reported, reported_order
from oversight.trail import Actor
from settlement.day import booking
from settlement.intake import exceptions
from settlement.intake.door import Door, record
from settlement.models import EndOfDay, ReportedFill


class _NeedsTheBooks(Exception):
    """The fill is not an ordinary one, and what follows from it may reach beyond its account."""


def report_fill(
    order_id: int, fill_id: str, at: datetime, quantity: int, price: Decimal, now: datetime
) -> list[QueuedFact]:
    """Gives its row in the exceptions queue, if it has to wait. One that is refused is kept there too."""

    def fills(order: Order) -> list[VenueFill]:
        if order.strategy_id:
            raise RuleRefusal("bad_strategy", "It is a strategy order; report a strategy_fill.")
        return [VenueFill(gateway_reference(order.pk, fill_id), order, at, quantity, price)]

    return _report(order_id, fill_id, fills, (at, quantity, price), now)


def report_strategy_fill(
    order_id: int, fill_id: str, at: datetime, units: int, price: Decimal, prices: Sequence[Decimal], now: datetime
) -> list[QueuedFact]:
    """`prices` are those that the exchange gave the legs, in their order, without any hedge."""

    def fills(order: Order) -> list[VenueFill]:
        if (whole := order.strategy) is None:
            raise RuleRefusal("bad_strategy", "It is not a strategy order; report a fill.")
        strategy, legs = whole.strategy, [order, *whole.orders[1:]]
        if len(prices) != len(strategy.unit):
            raise RuleRefusal("bad_strategy", "Give a price for each of the %(legs)s legs.", legs=len(strategy.unit))
        total = strategy.price({leg.terms: each for leg, each in zip(strategy.unit, prices, strict=True)})
        if total != price:
            sentence = "The legs' prices come to %(total)s, not %(price)s."
            raise RuleRefusal("bad_strategy", sentence, total=total, price=price)
        if units % strategy.smallest_fill:
            raise RuleRefusal("bad_quantity", "It fills %(step)s units at a time.", step=strategy.smallest_fill)
        return [
            VenueFill(gateway_reference(leg.pk, fill_id), leg, at, leg.quantity * units // whole.quantity, each)
            for leg, each in zip(legs, [*prices, *filter(None, [whole.hedge_price])], strict=True)
        ]

    return _report(order_id, fill_id, fills, (at, units, price), now)


def report_end_of_day(day: date, now: datetime) -> None:
    """Every fill of that trading day has been reported."""
    if not load_calendar().is_business_day(day) or day > clock.in_tokyo(now).date():
        raise RuleRefusal("bad_day", "%(day)s is not a trading day that has begun.", day=day)
    EndOfDay.objects.get_or_create(day=day, defaults={"at": now})


def _report(
    order_id: int,
    fill_id: str,
    fills_of: Callable[[Order], list[VenueFill]],
    terms: tuple[datetime, int, Decimal],
    now: datetime,
) -> list[QueuedFact]:
    def take(*, has_the_books: bool) -> list[QueuedFact]:
        with reported_order(order_id) as order:
            waiting = _take(fills_of(order), fill_id, Actor("gateway", now), has_the_books=has_the_books)
            work_on(order.account_id, now)  # a hedge may follow, or a forced order may now be too large
        return waiting

    try:
        try:
            _check_time(terms[0])
            return take(has_the_books=False)
        except _NeedsTheBooks:
            with whole_books():
                return take(has_the_books=True)
    except RuleRefusal as refusal:
        _keep_refused(order_id, fill_id, terms, refusal, Actor("gateway", now))
        raise


def _check_time(at: datetime) -> None:
    try:
        trading_day(load_calendar(), at)
    except BeyondCalendar as error:
        raise RuleRefusal("bad_time", "%(cause)s.", cause=error) from error


def _take(fills: Sequence[VenueFill], fill_id: str, actor: Actor, *, has_the_books: bool) -> list[QueuedFact]:
    """One fill, or the legs of one."""
    references = [fill.reference for fill in fills]
    earlier = ReportedFill.objects.filter(reference__in=references).order_by("order_id")
    if terms := list(earlier.values_list("at", "quantity", "price")):
        if terms != [(fill.at, fill.quantity, fill.price) for fill in fills]:
            raise RuleRefusal("key_reused", "Fill %(fill)s was reported with other terms.", fill=fill_id)
        return _waiting(references)
    door, order = Door(actor.now), fills[0].order
    facts = [_as_reported(fill, day_of(fill.order, fill.at, door.calendar)) for fill in fills]
    columns = ("reference", "order_id", "account_id", "contract_id", "side", "at", "quantity", "price")
    ReportedFill.objects.bulk_create(
        ReportedFill(fill_id=fill_id, **{c: getattr(f, c) for c in columns}) for f in facts
    )
    new, known, waiting = door.sort(facts)
    # A report that was refused, and has now been sent as it should have been.
    mended = queue.waiting().filter(reference__in=references, cause=Cause.BAD_REPORT, route=Route.GATEWAY)
    was_refused = queue.decide(mended.values_list("pk", flat=True), QueueStatus.SAME, actor)
    record(new)
    due = exceptions.up_to(new)
    is_ordinary = not (known or waiting or was_refused or queue.waiting().filter(account=order.account_id).exists())
    if not has_the_books and not (is_ordinary and booking.behind(CashMovement.objects.none(), due).day is None):
        raise _NeedsTheBooks
    queue.put(waiting, actor.now)
    count_fills(fills)  # first, or a correction would trim the order for the lots that it has just closed itself
    booking.book_fills(due, actor)
    follow_fills(fills)
    end_if_all_reported(order, actor.now)
    if not has_the_books:
        return []
    exceptions.retry(actor)
    return _waiting(references)


def _as_reported(fill: VenueFill, day: date) -> Reported:
    order = fill.order
    return Reported(
        *(FactKind.EXECUTION.value, Route.GATEWAY.value, fill.reference, fill.at, day),
        account_number=order.account.number,
        instrument=order.contract.name,
        **{name: getattr(order, name) for name in ("account_id", "contract_id", "side", "effect")},
        quantity=fill.quantity,
        price=fill.price,
        order_id=order.pk,
    )


def _waiting(references: Sequence[str]) -> list[QueuedFact]:
    waiting = queue.waiting().filter(route=Route.GATEWAY, reference__in=references)
    return list(waiting.exclude(cause=Cause.OTHER_TERMS).order_by("pk"))


def _keep_refused(
    order_id: int, fill_id: str, terms: tuple[datetime, int, Decimal], refusal: RuleRefusal, actor: Actor
) -> None:
    """The gateway is told that its report is wrong, but the exchange may have made the trade all the same."""
    (at, quantity, price), calendar, reference = terms, load_calendar(), gateway_reference(order_id, fill_id)
    placed_by = actor.now if refusal.code == "bad_time" else at
    if order := Order.objects.filter(pk=order_id, instructions__version=1).first():
        fact = _as_reported(VenueFill(reference, order, *terms), day_of(order, placed_by, calendar))
    else:
        known = (FactKind.EXECUTION.value, Route.GATEWAY.value, reference, at, trading_day(calendar, placed_by))
        fact = Reported(*known, quantity=quantity, price=price, order_id=order_id)
    fact.must_wait(Cause.OTHER_TERMS if refusal.code == "key_reused" else Cause.BAD_REPORT, refusal)
    with whole_books():
        same = {"route": Route.GATEWAY, "reference": fact.reference, "at": at, "quantity": quantity, "price": price}
        if not QueuedFact.objects.filter(**same).exists():
            queue.put([fact], actor.now)
            exceptions.retry(actor)
