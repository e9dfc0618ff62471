"""Making the orders of a close-out. They bypass every check of the account."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime

from django.db.models import Count

from basics.lookups import among
from ledger.terms import Effect
from market.sessions import Session
from orders.closing_out.scales import CLOSING_SIDES, Position
from orders.models import CloseOut, Order
from orders.rows import insert_all, made
from orders.terms import Condition
from orders.venues.venue import venue_named


def forced_order(
    close_out: CloseOut, position: Position, quantity: int, session: Session, venue: str, now: datetime
) -> Order:
    """At market, and not yet saved."""
    return made(
        Order,
        account_id=close_out.account_id,
        contract_id=position.contract_id,
        side=CLOSING_SIDES[position.direction],
        effect=Effect.CLOSE,
        quantity=quantity,
        condition=Condition.MARKET_ON_OPEN if now <= session.opens else Condition.MARKET,
        placed_at=now,
        ranked_at=now,
        trading_day=session.trading_day,
        lapses_at=session.closes,
        venue=venue,
        forced=True,
        close_out_id=close_out.pk,
        liquidation_id=close_out.liquidation_id,
    )


def send(orders: Sequence[Order]) -> list[Order]:
    if not orders:
        return []
    earlier = Order.objects.filter(among("account", {order.account_id for order in orders}), forced=True)
    sent = Counter(dict(earlier.values_list("account").annotate(Count("id"))))
    for order in orders:
        sent[order.account_id] += 1
        order.reference = f"/forced/{sent[order.account_id]}"  # no customer's key starts with a slash
    insert_all(orders)
    for venue in {order.venue for order in orders}:
        venue_named(venue).send([order for order in orders if order.venue == venue])
    return list(orders)
