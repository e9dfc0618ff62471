"""How far a close-out has come, and what it has cost the customer."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from decimal import Decimal

from django.db.models import Sum

from basics.money import truncate
from ledger.models import Execution, Lot
from ledger.terms import Direction
from market.models import Contract
from orders.closing_out.scales import Position
from orders.closing_out.situation import position_of
from orders.models import CloseOut
from orders.terms import LIVE


@dataclass(frozen=True)
class LegProgress:
    contract: Contract
    direction: Direction
    at_start: int
    price_at_start: Decimal | None
    fills: list[Execution]
    on_order: int
    held: int | None  # None once the close-out has ended

    @property
    def closed(self) -> int:
        return sum(fill.quantity for fill in self.fills)

    @property
    def average_price(self) -> Decimal | None:
        total = sum((fill.price * fill.quantity for fill in self.fills), Decimal(0))
        return round(total / self.closed, 4) if self.fills else None

    @property
    def slippage(self) -> int:
        """What the fills fell short of the trusted price at the start. Below zero, they did better."""
        if self.price_at_start is None:
            return 0
        points = sum(((self.price_at_start - fill.price) * fill.quantity for fill in self.fills), Decimal(0))
        return truncate(points * self.contract.terms.multiplier * (1 if self.direction == Direction.LONG else -1))

    @property
    def fees(self) -> int:
        return sum(fill.fee or 0 for fill in self.fills)


class Progress:
    def __init__(self, close_out: CloseOut) -> None:
        self.orders = list(close_out.orders.select_related("contract").order_by("pk"))
        start = {Position(pk, way): (lots, price) for pk, way, lots, price in close_out.held_at_start}
        fills: dict[Position, list[Execution]] = defaultdict(list)
        for fill in Execution.objects.filter(account=close_out.account_id, order_id__in=[o.pk for o in self.orders]):
            fills[position_of(fill)].append(fill)
        on_order: Counter[Position] = Counter()
        for order in self.orders:
            on_order[position_of(order)] += order.may_fill if order.status in LIVE else 0
        lots = Lot.objects.filter(account=close_out.account_id, remaining__gt=0)
        rows = lots.values_list("contract", "direction").annotate(Sum("remaining")).order_by()
        held = {} if close_out.ended_at else {Position(pk, way): quantity for pk, way, quantity in rows}
        positions = sorted({*start, *on_order, *held})
        contracts = Contract.objects.in_bulk({position.contract_id for position in positions})
        self.legs = [
            LegProgress(
                contract=contracts[position.contract_id],
                direction=Direction(position.direction),
                at_start=(found := start.get(position, (0, None)))[0],
                price_at_start=found[1] and Decimal(found[1]),
                fills=fills[position],
                on_order=on_order[position],
                held=None if close_out.ended_at else held.get(position, 0),
            )
            for position in positions
        ]
        self.closed = sum(leg.closed for leg in self.legs)
        self.slippage, self.fees = sum(leg.slippage for leg in self.legs), sum(leg.fees for leg in self.legs)
        self.cost = self.slippage + self.fees
