"""What a firm's exchange connection collects and reports. A report may come twice, late or out of order."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal

from django.db.models import Max, QuerySet

from basics.locks import accounts_locked
from basics.refusals import RuleRefusal
from ledger.models import Execution
from ledger.terms import Origin
from orders import life
from orders.fills import VenueFill, take_fills
from orders.market_view import MarketView
from orders.models import Instruction, Order
from orders.terms import LIVE, Ending, OrderStatus
from orders.venues import GATEWAY


def instructions(now: datetime) -> QuerySet[Instruction]:
    """Those not yet acknowledged, oldest first. None is offered once its order has ended."""
    waiting = Instruction.objects.filter(acknowledged_at=None, order__status__in=LIVE, order__lapses_at__gt=now)
    return waiting.select_related("order__contract", "order__account").order_by("id")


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
    reference = f"gateway-{order_id}-{fill_id}"
    with _reported(order_id) as order:
        if earlier := Execution.objects.filter(origin=Origin.VENUE, reference=reference).first():
            if (earlier.at, earlier.quantity, earlier.price) != (at, quantity, price):
                raise RuleRefusal("key_reused", "Fill %(fill)s was reported with other terms.", fill=fill_id)
            return
        market, most = MarketView.current(), order.instructions.aggregate(most=Max("quantity"))["most"]
        if order.filled + quantity > most:
            raise RuleRefusal(
                "overfilled", "%(filled)s of %(most)s have filled already.", filled=order.filled, most=most
            )
        if not order.placed_at.replace(microsecond=0) <= at <= order.lapses_at:
            raise RuleRefusal("outside_hours", "The fill's time is outside the order's life.")
        if market.published and order.contract.last_trading_day <= market.published:
            raise RuleRefusal("contract_not_trading", "%(name)s's last day has been closed.", name=order.contract)
        take_fills([VenueFill(reference, order, at, quantity, price)], market)
        _end_if_all_reported(order, now)


def report_end(order_id: int, filled: int, reason: str, now: datetime) -> None:
    """The exchange has cancelled or rejected the order, after `filled` lots. It ends when those fills are in."""
    with _reported(order_id) as order:
        order.instructions.filter(acknowledged_at=None).update(acknowledged_at=now)
        if order.status in LIVE:
            order.status, order.final_quantity = OrderStatus.CANCELLING, filled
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
