"""Matching executions with lots, in memory. Long and short lots of one contract stand side by side (両建て)."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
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

    @property
    def position(self) -> Position:
        return self.account_id, self.contract_id, Direction.of(self.side, self.effect).value


@dataclass(slots=True)
class OpenLot:
    id: int
    position: Position
    opened_at: datetime
    price: Decimal
    remaining: int


class MoreThanHeld(ValueError):
    def __init__(self, quantity: int, held: int, direction: str) -> None:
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
        """Uses up lots, oldest first, and gives how much of each."""
        position = fill.position
        lots, used, wanted = self.lots[position], [], fill.quantity
        for lot in lots:
            if not wanted or lot.opened_at > fill.at:
                break
            used.append((lot, min(lot.remaining, wanted)))
            wanted -= used[-1][1]
        if wanted:
            raise MoreThanHeld(fill.quantity, fill.quantity - wanted, position[2])
        for lot, quantity in used:
            lot.remaining -= quantity
        lots[: len(used)] = [lot for lot, _ in used if lot.remaining]
        return used

    def _add(self, lot: OpenLot) -> None:
        insort(self.lots[lot.position], lot, key=lambda each: (each.opened_at, each.id))
