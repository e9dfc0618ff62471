"""The scenarios of the house's VaR estimate: two-day moves of the index. And how well they have done."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

from accounts.rules import HouseVar
from margin.var.model import expected_shortfall
from margin.var.parameters import Scenarios
from market.pricing import Floats

HORIZON = 2  # business days
_STRESS_EACH_WAY = 6
_PARTS = 10**8  # a backtest's results are whole parts of the index, where a book's are whole yen


class Moves:
    def __init__(self, closes: Mapping[date, Decimal], house: HouseVar) -> None:
        self.days, self.house = list(closes), house
        self.closes: Floats = np.array([float(close) for close in closes.values()])
        logs = pd.Series(np.log(self.closes))
        self.two_day = logs.diff(HORIZON).to_numpy(dtype=np.float64)
        variance = (logs.diff() ** 2).ewm(alpha=1 - float(house.decay), adjust=False).mean()
        self.volatility = np.maximum(np.sqrt(variance.to_numpy()), 1e-6)
        self.first_stress = max(HORIZON, sum(day < house.stress_since for day in self.days))

    @property
    def first_usable(self) -> int:
        return self.house.days + HORIZON - 1

    def as_of(self, n: int) -> tuple[Floats, list[int]]:
        """The moves known at close `n`, as fractions, and the close on which each ended: history, then stress."""
        past = np.arange(n + 1 - self.house.days, n + 1)
        scaled = float(self.house.scaled_share) * self.volatility[n] / self.volatility[past]
        blended = self.two_day[past] * (scaled + 1 - float(self.house.scaled_share))
        ranked = self.first_stress + np.argsort(self.two_day[self.first_stress : n + 1])
        stress = np.union1d(ranked[:_STRESS_EACH_WAY], ranked[-_STRESS_EACH_WAY:])
        return np.expm1(np.append(blended, self.two_day[stress])), [*past.tolist(), *stress.tolist()]

    def latest(self) -> tuple[Floats, Scenarios]:
        moves, ends = self.as_of(len(self.days) - 1)
        return moves, Scenarios(
            tuple(f"{self.days[n]}, {move:+.1%}" for n, move in zip(ends, moves, strict=True)), self.house.days
        )


class Day(NamedTuple):
    day: date
    move: float  # over the next two days
    long_margin: float  # all three are fractions of the index
    short_margin: float


def backtest(moves: Moves) -> list[Day]:
    """Each day's estimate, from the closes known on that day, beside what then happened."""
    days, house = [], moves.house
    for n in range(moves.first_usable, len(moves.days) - HORIZON):
        results = np.rint(np.outer([1, -1], moves.as_of(n)[0]) * _PARTS).astype(np.int64)
        long, short = expected_shortfall(results, house.days, house.stress_count, house.confidence).ceil() / _PARTS
        days.append(Day(moves.days[n], moves.closes[n + HORIZON] / moves.closes[n] - 1, long, short))
    return days
