"""How far a close-out has come, and what it has cost the customer."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from basics.money import truncate
from ledger.models import Execution
from ledger.positions import lots_held
from ledger.terms import Direction
from market.models import Contract
from orders.closing_out.records import position_of
from orders.closing_out.scales import Position
from orders.models import CloseOut, Order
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


class _Records:
    """All that some close-outs' progress needs, in the same few queries however many they are."""

    def __init__(self, close_outs: Sequence[CloseOut]) -> None:
        self.orders: dict[int | None, list[Order]] = defaultdict(list)  # by close-out
        self.fills: dict[int | None, list[Execution]] = defaultdict(list)  # by order
        self.held: dict[int, dict[Position, int]] = defaultdict(dict)  # by account
        orders = Order.objects.filter(close_out__in=close_outs)
        for order in orders.select_related("contract").order_by("pk"):
            self.orders[order.close_out_id].append(order)
        accounts = {each.account_id for each in close_outs}
        for fill in Execution.objects.filter(account__in=accounts, order_id__in=orders.values("pk")):
            self.fills[fill.order_id].append(fill)
        for (account, pk, way), quantity in lots_held(account__in=accounts).items():
            self.held[account][Position(pk, way)] = quantity
        self.contracts = Contract.objects.in_bulk(
            {pk for each in close_outs for pk, *_ in each.held_at_start}
            | {order.contract_id for its in self.orders.values() for order in its}
            | {position.contract_id for its in self.held.values() for position in its}
        )


class Progress:
    def __init__(self, close_out: CloseOut, records: _Records | None = None) -> None:
        records = records or _Records([close_out])
        self.orders = records.orders[close_out.pk]
        start = {Position(pk, way): (lots, price) for pk, way, lots, price in close_out.held_at_start}
        fills: dict[Position, list[Execution]] = defaultdict(list)
        on_order: Counter[Position] = Counter()
        for order in self.orders:
            on_order[position_of(order)] += order.may_fill if order.status in LIVE else 0
            for fill in records.fills[order.pk]:
                if fill.account_id == close_out.account_id:  # an overfill may have gone to the error account
                    fills[position_of(fill)].append(fill)
        held = {} if close_out.ended_at else records.held[close_out.account_id]
        self.legs = [
            LegProgress(
                contract=records.contracts[position.contract_id],
                direction=Direction(position.direction),
                at_start=(found := start.get(position, (0, None)))[0],
                price_at_start=found[1] and Decimal(found[1]),
                fills=fills[position],
                on_order=on_order[position],
                held=None if close_out.ended_at else held.get(position, 0),
            )
            for position in sorted({*start, *on_order, *held})
        ]
        self.closed = sum(leg.closed for leg in self.legs)
        self.slippage, self.fees = sum(leg.slippage for leg in self.legs), sum(leg.fees for leg in self.legs)
        self.cost = self.slippage + self.fees


def progress_of(close_outs: Sequence[CloseOut]) -> dict[CloseOut, Progress]:
    records = _Records(close_outs)
    return {each: Progress(each, records) for each in close_outs}
