"""Matching executions with lots, in memory. Long and short lots of one contract stand side by side (両建て)."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import chain
from typing import NamedTuple

from ledger.terms import Direction

# account id, contract id, direction
Position = tuple[int, int, str]


class Fill(NamedTuple):
    """An execution's columns, without the weight of a model instance."""

    id: int
    account_id: int
    contract_id: int
    at: datetime
    trading_day: date
    side: str
    effect: str
    quantity: int
    price: Decimal
    reason: str
    lots: Sequence[Sequence[int]] | None = None

    @property
    def position(self) -> Position:
        return self.account_id, self.contract_id, Direction.of(self.side, self.effect).value


@dataclass(slots=True, eq=False)
class OpenLot:
    id: int
    position: Position
    opened_at: datetime
    price: Decimal
    remaining: int


class MoreThanHeld(ValueError):
    def __init__(self, quantity: int, held: int, direction: str) -> None:
        self.held = held
        super().__init__(f"it closes {quantity:,} but the account holds {held:,} {direction} at that time")


class Holdings:
    def __init__(self, lots: Iterable[OpenLot] = ()) -> None:
        self.lots: dict[Position, list[OpenLot]] = defaultdict(list)
        for lot in lots:
            self._add(lot)

    def open(self, fill: Fill) -> OpenLot:
        self._add(lot := OpenLot(fill.id, fill.position, fill.at, fill.price, fill.quantity))
        return lot

    def close(self, fill: Fill) -> list[tuple[OpenLot, int]]:
        """Uses up lots, and gives how much of each: those that the fill names if they are left, then the oldest."""
        position = fill.position
        lots, wanted = self.lots[position], fill.quantity
        named = {pair[0]: pair[1] for pair in fill.lots or ()}
        first = [(lot, named[lot.id]) for lot in lots if lot.id in named] if named else []
        used: dict[OpenLot, int] = {}
        for lot, most in chain(first, ((lot, lot.remaining) for lot in lots)):
            if not wanted or lot.opened_at > fill.at:
                break
            if taken := min(most, lot.remaining - used.get(lot, 0), wanted):
                used[lot] = used.get(lot, 0) + taken
                wanted -= taken
        if wanted:
            raise MoreThanHeld(fill.quantity, fill.quantity - wanted, position[2])
        for lot, quantity in used.items():
            lot.remaining -= quantity
            if not lot.remaining:
                lots.remove(lot)
        return list(used.items())

    def positions(self) -> list[tuple[int, Direction, int]]:
        """For holdings of one contract: each account and side that has lots, with their number."""
        held = ((position, sum(lot.remaining for lot in lots)) for position, lots in self.lots.items())
        return sorted((account, Direction(direction), total) for (account, _, direction), total in held if total)

    def _add(self, lot: OpenLot) -> None:
        insort(self.lots[lot.position], lot, key=lambda each: (each.opened_at, each.id))
