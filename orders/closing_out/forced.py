"""Orders that the firm places to make accounts flat. They bypass every check."""

from collections import Counter
from collections.abc import Mapping
from datetime import datetime

from django.db.models import Count, Q, Sum

from ledger import queue
from ledger.models import Lot
from ledger.terms import Direction, Effect
from market.models import Contract, load_calendar
from market.sessions import Session, session_of
from orders.models import Order
from orders.terms import LIVE, Condition, Ending, OrderStatus
from orders.venues.paper_book import is_halted, resumes_at
from orders.venues.venue import venue_named


def close_out(
    liquidations: Mapping[int, int | None],
    session: Session,
    venue: str,
    now: datetime,
    only: Q | None = None,
    *,
    sent_at: datetime | None = None,
) -> list[Order]:
    """Orders what is held and not yet covered by an order, so nothing is sent twice and no position crosses zero.

    `liquidations` is by account id, with None for a loss-cut or a delivery. `only` chooses among contracts. Shorts go
    first, so that no hedge goes before what it covers. Contracts that have expired are left to settle, and one that is
    halted at `sent_at` (by default `now`) is left for a later call. So are lots that a waiting fill says are closed.
    """
    covered = queue.disputed_lots(liquidations)
    for order in Order.objects.filter(account__in=liquidations, effect=Effect.CLOSE, lapses_at__gt=now):
        # What the exchange has turned down, or left unfilled, is not sent again before the next session.
        if order.status in LIVE or (
            order.forced and (order.ending == Ending.VENUE or order.status == OrderStatus.LAPSED)
        ):
            covered[order.account_id, order.contract_id, Direction.of(order.side, order.effect)] += order.unfilled
    earlier = Order.objects.filter(account__in=liquidations, forced=True).values_list("account").annotate(Count("id"))
    sent, orders = Counter(dict(earlier)), []
    lots = Lot.objects.filter(
        account__in=liquidations, remaining__gt=0, contract__last_trading_day__gte=session.trading_day
    )
    lots, calendar = lots.filter(only or Q()), load_calendar()
    contracts = list(Contract.objects.filter(pk__in=lots.values("contract")))
    sessions = {each.pk: session_of(each.terms, calendar, now) for each in contracts}
    lots = lots.exclude(
        contract__in=[each for each in contracts if _is_halted(each, sessions[each.pk], sent_at or now)]
    )
    positions = lots.values_list("account", "contract", "direction").annotate(quantity=Sum("remaining"))
    for account, contract, direction, held in positions.order_by("account", "-direction", "contract"):
        own = sessions[contract]  # a product that has closed for the day waits for the next
        if (quantity := held - covered[account, contract, direction]) > 0 and own.trading_day == session.trading_day:
            sent[account] += 1
            at_the_open = now <= own.opens and (liquidations[account] is not None or only is not None)
            orders.append(
                Order(
                    reference=f"/forced/{sent[account]}",  # no customer's key starts with a slash
                    account_id=account,
                    contract_id=contract,
                    side=Direction(direction).closing_side,
                    effect=Effect.CLOSE,
                    quantity=quantity,
                    condition=Condition.MARKET_ON_OPEN if at_the_open else Condition.MARKET,
                    placed_at=now,
                    ranked_at=now,
                    trading_day=session.trading_day,
                    lapses_at=own.closes,
                    venue=venue,
                    forced=True,
                    liquidation_id=liquidations[account],
                )
            )
    venue_named(venue).send(Order.objects.bulk_create(orders))
    return orders


def _is_halted(contract: Contract, session: Session, now: datetime) -> bool:
    """Now, at an opening that is still to come, or for the whole session."""
    halted = is_halted(contract, now) or is_halted(contract, max(now, session.opens))
    return halted or resumes_at(contract, session.opens) >= session.closes
