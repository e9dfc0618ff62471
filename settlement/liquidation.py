"""Forced liquidation (強制決済) at the open of the business day after a missed deadline."""

from datetime import datetime

from django.db.models import QuerySet, Sum

from basics import clock
from ledger.models import Lot
from ledger.terms import Direction, Effect
from margin.models import Liquidation, LiquidationStatus
from market.calendar import Calendar
from market.sessions import day_session
from orders.fills import take_fills
from orders.models import Condition, Order, OrderStatus
from orders.venues import PaperVenue
from settlement.days import TradingDay


def liquidate(day: TradingDay, now: datetime) -> list[Order]:
    """Gives the forced orders that are still unfilled. Running it again sends nothing twice."""
    due = Liquidation.objects.filter(status=LiquidationStatus.PENDING, call__due_at__lt=day.opens)
    Order.objects.bulk_create(_forced_orders(due, day))
    due.update(status=LiquidationStatus.WORKING)

    working = Order.objects.filter(status=OrderStatus.WORKING, liquidation__isnull=False)
    take_fills(PaperVenue(day.calendar).send(list(working.order_by("id"))), day.calendar, day.house)
    flat = Liquidation.objects.filter(status=LiquidationStatus.WORKING).exclude(orders__in=working)
    flat.update(status=LiquidationStatus.COMPLETE, ended_at=now)
    return list(working.select_related("account", "contract"))


def _forced_orders(due: QuerySet[Liquidation], day: TradingDay) -> list[Order]:
    """Shorts first, so that no hedge goes before what it covers. Contracts at SQ today are left to settle."""
    by_account = dict(due.values_list("call__account", "pk"))
    lots = Lot.objects.filter(account__in=by_account, remaining__gt=0, contract__last_trading_day__gte=day.date)
    positions = lots.values_list("account", "contract", "direction").annotate(quantity=Sum("remaining"))
    return [
        Order(
            reference=f"FORCED-{by_account[account]}-{contract}-{direction}",
            account_id=account,
            contract_id=contract,
            side=Direction(direction).closing_side,
            effect=Effect.CLOSE,
            quantity=quantity,
            condition=Condition.MARKET_ON_OPEN,
            placed_at=day.opens,
            trading_day=day.date,
            liquidation_id=by_account[account],
        )
        for account, contract, direction, quantity in positions.order_by("account", "-direction", "contract")
    ]


def coming_liquidations(calendar: Calendar) -> dict[int, datetime]:
    """When each account is due to be made flat, by account id."""
    unfinished = Liquidation.objects.filter(status__in=[LiquidationStatus.PENDING, LiquidationStatus.WORKING])
    return {
        account: day_session(calendar.next_business_day(clock.in_tokyo(due_at).date())).opens
        for account, due_at in unfinished.values_list("call__account", "call__due_at")
    }
