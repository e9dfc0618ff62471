"""Where orders go to be filled."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Protocol

from market.calendar import Calendar
from market.models import OpeningPrice, SettlementPrice
from market.sessions import day_session
from orders.models import Order


@dataclass(frozen=True)
class VenueFill:
    reference: str
    order: Order
    at: datetime
    quantity: int
    price: Decimal
    simulated: bool


class Venue(Protocol):
    def send(self, orders: Sequence[Order]) -> list[VenueFill]:
        """Gives the fills that are known at once. Sending an order again must not double it."""


@dataclass(frozen=True)
class PaperVenue:
    """Fills at the day's opening price if there is one, else at the settlement price of the day before."""

    calendar: Calendar

    def send(self, orders: Sequence[Order]) -> list[VenueFill]:
        fills = []
        for day in {order.trading_day for order in orders}:
            contracts = {order.contract_id for order in orders}
            before = SettlementPrice.objects.filter(day=self.calendar.previous_business_day(day))
            prices = dict(before.filter(contract__in=contracts).values_list("contract", "price"))
            prices.update(OpeningPrice.objects.filter(day=day).values_list("contract", "price"))
            fills += [
                VenueFill(o.reference, o, day_session(day).opens, o.quantity - o.filled, prices[o.contract_id], True)
                for o in orders
                if o.trading_day == day and o.contract_id in prices
            ]
        return fills
