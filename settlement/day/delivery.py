"""Physically delivered contracts. The firm takes no delivery, so it warns holders and then closes what they hold."""

from datetime import date, datetime

from django.db.models import Q

from ledger.models import Lot
from ledger.trading_day import TradingDay
from market.models import Contract
from market.products import catalogue
from market.sessions import day_session
from orders import life
from orders.closing_out.forced import close_out
from orders.market_view import MarketView
from orders.models import Order
from orders.terms import Ending, OrderStatus
from orders.venues import paper
from orders.venues.venue import PAPER
from oversight.notices import Message, NoticeKind, notify_all


def warn(day: TradingDay, now: datetime) -> int:
    """Each holder once, including one who opens a position after the first warnings have gone."""
    rules = day.house.on(day.date).delivery
    closed_on = {
        contract: day.calendar.business_days_before(contract.last_trading_day, rules.close_out_days)
        for contract in _within(day, rules.warn_days)
    }
    return len(_tell(NoticeKind.DELIVERY_WARNING, closed_on, now))


def close_out_near(day: TradingDay, now: datetime) -> list[Order]:
    """At the open, and again after a halt. Gives the orders that the paper venue could not fill."""
    rules = day.house.on(day.date)
    if not (contracts := _within(day, rules.delivery.close_out_days)):
        return []
    life.withdraw_all(Order.objects.filter(contract__in=contracts), Ending.DELIVERY, day.liquidation)
    holders = _tell(NoticeKind.DELIVERY_CLOSE, dict.fromkeys(contracts, day.date), now)
    placed_at = day.liquidation if rules.orders.venue == PAPER else now
    close_out(
        dict.fromkeys(holders),
        day_session(day.date),
        rules.orders.venue,
        placed_at,
        Q(contract__in=contracts),
        sent_at=now,
    )
    working = Order.objects.filter(
        contract__in=contracts, forced=True, liquidation=None, venue=PAPER, status=OrderStatus.WORKING
    )
    paper.fill_at_the_open(list(working.order_by("id")), MarketView.current(), now)
    return list(working.select_related("account", "contract"))


def _within(day: TradingDay, business_days: int) -> list[Contract]:
    last = day.date
    for _ in range(business_days):
        last = day.calendar.next_business_day(last)
    physical = [key for key, product in catalogue().items() if product.is_physical]
    return list(Contract.objects.filter(product__in=physical, last_trading_day__range=(day.date, last)))


def _tell(kind: NoticeKind, days: dict[Contract, date], now: datetime) -> set[int]:
    """Gives the accounts that hold any of the contracts."""
    by_id = {contract.pk: {"name": contract, "day": day} for contract, day in days.items()}
    lots = Lot.objects.filter(contract__in=by_id, remaining__gt=0)
    held = set(lots.values_list("account", "account__email", "contract"))
    notify_all(
        (Message(kind, f"{pk}:{c}:{by_id[c]['day']}", pk, email, by_id[c]) for pk, email, c in sorted(held)), now
    )
    return {account for account, _email, _contract in held}
