"""Physically delivered contracts. The firm takes no delivery, so it warns holders and then closes what they hold."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import partial

from ledger.models import Lot
from ledger.trading_day import TradingDay
from market.models import Contract
from market.products import catalogue
from orders import life
from orders.closing_out import states
from orders.models import CloseOut, Order
from orders.terms import UNFINISHED, CloseOutCause, Ending
from oversight.notices import Message, NoticeKind, notify_all
from settlement.day import closing_out


def warn(day: TradingDay, now: datetime) -> int:
    """Each holder once, including one who opens a position after the first warnings have gone."""
    rules = day.house.on(day.date).delivery
    closed_on = {
        contract: day.calendar.business_days_before(contract.last_trading_day, rules.close_out_days)
        for contract in _within(day, rules.warn_days)
    }
    return len(_tell(NoticeKind.DELIVERY_WARNING, closed_on, now))


def close_out_near(day: TradingDay, now: datetime, *, sending: bool = True) -> list[Order]:
    """At the open. Gives the orders that the paper venue could not fill. `sending` is as for a liquidation."""
    start_close_outs(day, day.liquidation)
    if not states.unfinished().filter(cause=CloseOutCause.DELIVERY).exists():
        return []
    return [order for order in closing_out.at_the_open(day, now, sending) if not order.liquidation_id]


def start_close_outs(day: TradingDay, now: datetime) -> None:
    """For each holder who has none, including one whose trade is reported late."""
    if not (contracts := _within(day, day.house.on(day.date).delivery.close_out_days)):
        return
    concerned = [
        Lot.objects.filter(contract__in=contracts, remaining__gt=0),
        states.unfinished().filter(cause=CloseOutCause.DELIVERY),
        *[Order.objects.filter(contract__in=contracts, status__in=UNFINISHED)] * (now == day.liquidation),
    ]
    accounts = {account for rows in concerned for account in rows.values_list("account", flat=True)}
    closing_out.start_by_ranges(accounts, partial(_start_locked, contracts=contracts, day=day, now=now))


def _start_locked(accounts: Sequence[int], contracts: Sequence[Contract], day: TradingDay, now: datetime) -> None:
    if now == day.liquidation:
        life.withdraw_all(Order.objects.filter(account__in=accounts, contract__in=contracts), Ending.DELIVERY, now)
    holders = _tell(NoticeKind.DELIVERY_CLOSE, dict.fromkeys(contracts, day.date), now, account__in=accounts)
    ids = [contract.pk for contract in contracts]
    under_way = states.unfinished().filter(account__in=accounts, cause=CloseOutCause.DELIVERY)
    under_way.exclude(contracts=ids).update(contracts=ids)
    holders -= set(under_way.values_list("account", flat=True))
    states.start([CloseOut(account_id=pk, cause=CloseOutCause.DELIVERY, contracts=ids) for pk in sorted(holders)], now)


def _within(day: TradingDay, business_days: int) -> list[Contract]:
    last = day.date
    for _ in range(business_days):
        last = day.calendar.next_business_day(last)
    physical = [key for key, product in catalogue().items() if product.is_physical]
    return list(Contract.objects.filter(product__in=physical, last_trading_day__range=(day.date, last)).order_by("pk"))


def _tell(kind: NoticeKind, days: dict[Contract, date], now: datetime, **whose: Sequence[int]) -> set[int]:
    """Gives the accounts that hold any of the contracts."""
    by_id = {contract.pk: {"name": contract, "day": day} for contract, day in days.items()}
    lots = Lot.objects.filter(contract__in=by_id, remaining__gt=0, **whose)
    held = set(lots.values_list("account", "account__email", "contract"))
    notify_all(
        (Message(kind, f"{pk}:{c}:{by_id[c]['day']}", pk, email, by_id[c]) for pk, email, c in sorted(held)), now
    )
    return {account for account, _email, _contract in held}
