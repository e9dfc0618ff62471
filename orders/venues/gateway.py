"""What a firm's exchange connection collects and reports. A report may come twice, late or out of order."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal

from django.db.models import Max, QuerySet

from basics.locks import accounts_locked
from basics.refusals import RuleRefusal
from ledger.models import Execution
from ledger.terms import Origin
from orders import life
from orders.market_view import MarketView
from orders.models import Instruction, Order
from orders.terms import LIVE, Ending, OrderStatus
from orders.venues.fills import VenueFill, take_fills
from orders.venues.venue import GATEWAY


def instructions(now: datetime, *, of_strategies: bool = False) -> QuerySet[Instruction]:
    """Those not yet acknowledged, oldest first. None is offered once its order has ended.

    Strategies come apart, so that a gateway that knows nothing of them cannot take a first leg for an order.
    """
    waiting = Instruction.objects.filter(acknowledged_at=None, order__status__in=LIVE, order__lapses_at__gt=now)
    return (
        waiting.filter(order__strategy__isnull=not of_strategies)
        .select_related("order__contract", "order__account")
        .order_by("id")
    )


def acknowledge(order_id: int, version: int, now: datetime) -> None:
    """The exchange has this version of the order, which stands for the earlier ones too."""
    with _reported(order_id) as order:
        if version > order.version:
            raise RuleRefusal("unknown_version", "The order's latest version is %(latest)s.", latest=order.version)
        order.instructions.filter(version__lte=version, acknowledged_at=None).update(acknowledged_at=now)
        if version == order.version and order.status == OrderStatus.WORKING:
            order.superseded = []
            order.save()
            if not order.unfilled:
                life.end(order, OrderStatus.FILLED, "", now)


def report_fill(order_id: int, fill_id: str, at: datetime, quantity: int, price: Decimal, now: datetime) -> None:
    """A fill is a fact, even of an order that has been cancelled or reduced meanwhile."""
    with _reported(order_id) as order:
        if order.strategy_id:
            raise RuleRefusal("bad_strategy", "It is a strategy order; report a strategy_fill.")
        _take([VenueFill(_reference(order, fill_id), order, at, quantity, price)], fill_id, now)


def report_strategy_fill(
    order_id: int, fill_id: str, at: datetime, units: int, price: Decimal, prices: Sequence[Decimal], now: datetime
) -> None:
    """`prices` are those that the exchange gave the legs, in their order, without any hedge."""
    with _reported(order_id) as order:
        if (whole := order.strategy) is None:
            raise RuleRefusal("bad_strategy", "It is not a strategy order; report a fill.")
        strategy, legs = whole.strategy, [order, *whole.orders[1:]]
        if len(prices) != len(strategy.unit):
            raise RuleRefusal("bad_strategy", "Give a price for each of the %(legs)s legs.", legs=len(strategy.unit))
        if (
            total := strategy.price({leg.terms: each for leg, each in zip(strategy.unit, prices, strict=True)})
        ) != price:
            raise RuleRefusal(
                "bad_strategy", "The legs' prices come to %(total)s, not %(price)s.", total=total, price=price
            )
        if units % strategy.smallest_fill:
            raise RuleRefusal("bad_quantity", "It fills %(step)s units at a time.", step=strategy.smallest_fill)
        fills = [
            VenueFill(_reference(leg, fill_id), leg, at, leg.quantity * units // whole.quantity, each)
            for leg, each in zip(legs, [*prices, *filter(None, [whole.hedge_price])], strict=True)
        ]
        _take(fills, fill_id, now)


def _reference(order: Order, fill_id: str) -> str:
    return f"gateway-{order.pk}-{fill_id}"


def _take(fills: Sequence[VenueFill], fill_id: str, now: datetime) -> None:
    """One fill, or the legs of one."""
    reported = Execution.recorded.filter(origin=Origin.VENUE, reference__in=[fill.reference for fill in fills])
    if earlier := list(reported.order_by("order_id").values_list("at", "quantity", "price")):
        if earlier != [(fill.at, fill.quantity, fill.price) for fill in fills]:
            raise RuleRefusal("key_reused", "Fill %(fill)s was reported with other terms.", fill=fill_id)
        return
    first, order, market = fills[0], fills[0].order, MarketView.current()
    most = order.instructions.aggregate(most=Max("quantity"))["most"]
    if order.filled + first.quantity > most:
        raise RuleRefusal("overfilled", "%(filled)s of %(most)s have filled already.", filled=order.filled, most=most)
    if not order.placed_at.replace(microsecond=0) <= first.at <= order.lapses_at:
        raise RuleRefusal("outside_hours", "The fill's time is outside the order's life.")
    for contract in (fill.order.contract for fill in fills):
        if market.published and contract.last_trading_day <= market.published:
            raise RuleRefusal("contract_not_trading", "%(name)s's last day has been closed.", name=contract)
    take_fills(fills, market)
    _end_if_all_reported(order, now)


def report_end(order_id: int, filled: int, reason: str, now: datetime) -> None:
    """The exchange has cancelled or rejected the order, after `filled` lots or units. It ends when those are in."""
    with _reported(order_id) as order:
        order.instructions.filter(acknowledged_at=None).update(acknowledged_at=now)
        if order.status in LIVE:
            ratio = order.quantity // order.strategy.quantity if order.strategy else 1
            order.status, order.final_quantity = OrderStatus.CANCELLING, filled * ratio
            order.ending, order.ending_detail = order.ending or Ending.VENUE, reason
            order.save()
            _end_if_all_reported(order, now)


def _end_if_all_reported(order: Order, now: datetime) -> None:
    if order.status in LIVE and order.final_quantity is not None and order.filled >= order.final_quantity:
        life.end(order, OrderStatus.CANCELLED, order.ending, now, order.ending_detail)


@contextmanager
def _reported(order_id: int) -> Iterator[Order]:
    order = Order.objects.filter(pk=order_id, venue=GATEWAY, instructions__version=1).first()
    if order is None:
        raise RuleRefusal("unknown_order", "No order %(order)s was sent to the gateway.", order=str(order_id))
    with accounts_locked(order.account_id):
        order.refresh_from_db()
        yield order
