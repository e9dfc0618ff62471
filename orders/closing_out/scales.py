"""Weighing what an account would hold: its risk and its maintenance requirement. Pure arithmetic."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from accounts.rules import AddOnRules
from ledger.terms import Direction
from margin.add_ons import add_ons
from margin.marks import Marks
from margin.portfolios import Portfolios
from margin.valuation import Yen, by_house, net_option_value

Holdings = NDArray[np.int64]  # its last axis has the lots of each of a Scales' positions


class Position(NamedTuple):
    contract_id: int
    direction: str


Lots = Mapping[Position, int]


class Weight(NamedTuple):
    risk: Yen
    requirement: Yen
    net_option_value: Yen

    def above(self, other: "Weight") -> NDArray[np.bool_]:
        """Worse on both counts. One alone is no harm: buying back a spread's short leg raises only the risk."""
        return (self.risk > other.risk) & (self.requirement > other.requirement)


class Scales:
    def __init__(
        self, positions: Sequence[Position], valued: Sequence[int], marks: Marks, multiplier: Decimal, house: AddOnRules
    ) -> None:
        """`valued` has the contract of each column of `marks`. A position in any other weighs nothing."""
        self.positions, self.marks, self.multiplier, self.house = positions, marks, multiplier, house
        self._columns = np.array([[each.contract_id == pk for pk in valued] for each in positions], dtype=np.int64)
        self._is_short = np.array([each.direction == Direction.SHORT for each in positions], dtype=np.int64)

    def holdings(self, lots: Lots) -> Holdings:
        return np.array([lots.get(each, 0) for each in self.positions], dtype=np.int64)

    def lots(self, holdings: Holdings) -> dict[Position, int]:
        return {each: int(lots) for each, lots in zip(self.positions, holdings, strict=True) if lots}

    def weigh(self, holdings: Holdings) -> Weight:
        """Each figure has the shape of `holdings`, less its last axis."""
        shape, rows = holdings.shape[:-1], holdings.clip(min=0).reshape(-1, len(self.positions))
        if not self._columns.size:
            return Weight(*np.zeros((3, *shape), dtype=np.int64))
        net = Portfolios((rows * (1 - 2 * self._is_short)) @ self._columns)
        risk, options, required = by_house(net, self.marks, self.multiplier, partial(net_option_value, net))
        required += add_ons(net, Portfolios((rows * self._is_short) @ self._columns), self.marks, self.house).total
        return Weight(risk.reshape(shape), required.reshape(shape), options.reshape(shape))
