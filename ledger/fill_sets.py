"""Executions and lots as sets: an array for each column, in the forms of basics/columns.py."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from basics.columns import Numbers, Words, as_day, as_price, as_time, numbers, words
from ledger.lots import Fill, OpenLot
from ledger.terms import Direction, Effect, Side

# By execution id: the [lot, quantity] pairs that it closes ahead of the oldest lots.
NamedLots = Mapping[int, Sequence[Sequence[int]]]


@dataclass(frozen=True)
class _Set:
    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, rows: NDArray[Any]) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __add__(self, more: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(more).values(), strict=True)))


@dataclass(frozen=True)
class Fills(_Set):
    id: Numbers
    account_id: Numbers
    contract_id: Numbers
    at: Numbers
    trading_day: Numbers
    side: Words
    effect: Words
    quantity: Numbers
    price: Numbers
    reason: Words

    KINDS: ClassVar = {
        **dict.fromkeys(("id", "account_id", "contract_id"), "number"),
        **{"at": "time", "trading_day": "day", "side": "word", "effect": "word"},
        **{"quantity": "number", "price": "price", "reason": "word"},
    }

    @classmethod
    def of(cls, rows: Sequence[Fill]) -> "Fills":
        columns: list[Any] = [
            (words if kind == "word" else numbers)([getattr(row, name) for row in rows])
            for name, kind in cls.KINDS.items()
        ]
        return cls(*columns)

    @property
    def closes(self) -> NDArray[np.bool_]:
        return np.asarray(self.effect == Effect.CLOSE.encode())

    @property
    def direction(self) -> Words:
        """Of the position that each opens or closes."""
        is_long = (self.side == Side.BUY.encode()) != self.closes
        return np.where(is_long, Direction.LONG.encode(), Direction.SHORT.encode())

    def as_lots(self) -> "LotSet":
        return LotSet(self.id, self.account_id, self.contract_id, self.direction, self.at, self.price, self.quantity)

    def row(self, n: int, named: NamedLots) -> Fill:
        pk, account, contract, at, day, side, effect, quantity, price, reason = (
            column[n].item() for column in vars(self).values()
        )
        terms = (side.decode(), effect.decode(), quantity, as_price(price), reason.decode(), named.get(pk))
        return Fill(pk, account, contract, as_time(at), as_day(day), *terms)


@dataclass(frozen=True)
class LotSet(_Set):
    execution_id: Numbers
    account_id: Numbers
    contract_id: Numbers
    direction: Words
    opened_at: Numbers
    price: Numbers
    remaining: Numbers

    KINDS: ClassVar = {
        **dict.fromkeys(("execution_id", "account_id", "contract_id"), "number"),
        **{"direction": "word", "opened_at": "time", "price": "price", "remaining": "number"},
    }

    @classmethod
    def of(cls, lots: Sequence[OpenLot]) -> "LotSet":
        rows: list[Any] = [(lot.id, *lot.position, lot.opened_at, lot.price, lot.remaining) for lot in lots]
        columns: list[Any] = [
            (words if kind == "word" else numbers)([row[n] for row in rows])
            for n, kind in enumerate(cls.KINDS.values())
        ]
        return cls(*columns)

    def row(self, n: int) -> OpenLot:
        pk, account, contract, direction, at, price, remaining = (column[n].item() for column in vars(self).values())
        return OpenLot(pk, (account, contract, direction.decode()), as_time(at), as_price(price), remaining)

    def positions(self, contracts: int) -> Numbers:
        """One number for each account, contract and direction, in that order. Contract ids are below `contracts`."""
        return np.asarray((self.account_id * contracts + self.contract_id) * 2 + (self.direction != b"long"))
