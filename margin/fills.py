"""Every way in which an account's working orders could fill, as the points of a grid.

An order is a *move*, which fills in whole units: lots, or units of a strategy. Moves that do the same to the portfolio
make one *ladder*, an axis of the grid. However many lots of a ladder fill, it is worst if they are those that bring
in least, so only the number matters.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

import numpy as np

from basics.exact import Exact
from margin.exposure import Commitment, Exposure, dearest
from margin.reach import Whole


@dataclass(frozen=True)
class Move:
    legs: Sequence[Commitment]
    # The dearer leg of a pair is held. These are what a whole fill of this one changes in that.
    more_paid: int = 0
    more_fee: int = 0

    @cached_property
    def units(self) -> int:
        return math.gcd(*(leg.quantity for leg in self.legs))

    @cached_property
    def received(self) -> int:
        return sum(leg.premium_received for leg in self.legs)

    @cached_property
    def credit(self) -> Fraction:
        """What a unit brings in, or frees."""
        return Fraction(self.received - self.more_paid - self.more_fee, self.units)

    @cached_property
    def value(self) -> Fraction:
        """What a unit adds to net option value."""
        return Fraction(sum(leg.option_value for leg in self.legs)) / self.units

    @cached_property
    def effect(self) -> Hashable:
        lots = ((leg.column, leg.quantity // self.units, leg.short // self.units) for leg in self.legs)
        return self.value, *sorted(lots)


class Fills:
    def __init__(self, exposure: Exposure, columns: int) -> None:
        held = exposure.held
        free, pairs = [Move(legs) for legs in exposure.strategies], []
        for legs in exposure.orders:
            if len(moves := _alternatives(legs)) > 1:
                pairs.append(moves)
            else:
                free += moves
        self.premiums_held, self.fees_held = sum(leg.premium_paid for leg in held), sum(leg.fee for leg in held)
        self.orders = len(exposure.orders) + len(exposure.strategies)
        self.ladders = _ladders([move for move in free if move.units])
        self.pairs: list[range] = []  # of ladders, each of one leg
        for moves in pairs:
            self.pairs.append(range(len(self.ladders), len(self.ladders) + len(moves)))
            self.ladders += [[move] for move in moves]
        self.moves = [move for ladder in self.ladders for move in ladder]
        self.ladder_of = np.repeat(np.arange(len(self.ladders)), [len(ladder) for ladder in self.ladders])
        self.units = np.array([move.units for move in self.moves], dtype=np.int64)
        self._before = np.array([n for ladder in self.ladders for n in _rungs(ladder)[:-1]], dtype=np.int64)
        # What one unit of each move does to each contract.
        self.net, self.short = np.zeros((2, len(self.moves), columns), dtype=np.int64)
        for row, move in enumerate(self.moves):
            for leg in move.legs:
                self.net[row, leg.column] += leg.quantity // move.units
                self.short[row, leg.column] += leg.short // move.units

    def units_at(self, points: Whole) -> Whole:
        """How much of each move has filled, for each row of how much of each ladder has."""
        return np.asarray((points[:, self.ladder_of] - self._before).clip(0, self.units))

    def points_of(self, units: Whole) -> Whole:
        """Each row summed by ladder."""
        return units @ np.eye(len(self.ladders), dtype=np.int64)[self.ladder_of]

    def possible(self, points: Whole) -> Whole:
        """The same points, but a pair's later leg has no more than the earlier has left it."""
        points = points.copy()
        for pair in self.pairs:
            left = np.full(len(points), max(self.ladders[n][0].units for n in pair))
            for n in pair:
                points[:, n] = np.minimum(points[:, n], left)
                left -= points[:, n]
        return points

    def whole_fills(self) -> list[list[int]]:
        """For each ladder, the units at which an order has just filled."""
        return [_rungs(ladder) for ladder in self.ladders]

    def turning_points(self, curved: Sequence[bool]) -> Iterator[Sequence[int]]:
        """For each ladder, the units at which the worst case can lie. That is all of them if its moves are `curved`.

        Otherwise the need is convex, and is worst at an end or where the price changes.
        """
        uneven = {n for pair in self.pairs if len({self.ladders[n][0].units for n in pair}) > 1 for n in pair}
        for n, ladder in enumerate(self.ladders):
            rungs = _rungs(ladder)
            if curved[n] or n in uneven:
                yield range(rungs[-1] + 1)
            else:
                changes = (rungs[k] for k in range(1, len(ladder)) if ladder[k].credit != ladder[k - 1].credit)
                yield [0, *changes, rungs[-1]]

    def per_unit(self, whole: Sequence[int]) -> Exact:
        return Exact.of(yen and Fraction(yen, move.units) for yen, move in zip(whole, self.moves, strict=True))


def _alternatives(legs: Sequence[Commitment]) -> list[Move]:
    """Of legs or versions that do the same, only the one that brings in least can be the worst."""
    if len(legs) == 1:
        return [Move(legs)]
    held = dearest(legs)
    moves = [Move([leg], leg.premium_paid - held.premium_paid, leg.fee - held.fee) for leg in legs if leg.quantity]
    ranked = sorted(moves, key=lambda move: -move.credit)
    return list({(move.effect, move.units): move for move in ranked}.values())


def _ladders(moves: Sequence[Move]) -> list[list[Move]]:
    alike = defaultdict(list)
    for move in moves:
        alike[move.effect].append(move)
    return [sorted(ladder, key=lambda move: move.credit) for ladder in alike.values()]


def _rungs(ladder: Sequence[Move]) -> list[int]:
    return list(accumulate((move.units for move in ladder), initial=0))
