"""Finding the combination of fills that needs the most margin.

A few combinations are simply all tried. Among many, the search keeps regions of the grid, each with a ceiling on its
need. It drops those that cannot beat the worst found so far, and halves the others. When its budget is spent, the
highest ceiling that is left stands in for the answer. The budget is counted in regions, so the answer never varies.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from margin.needs import Needs, Parts
from margin.reach import Whole

EXACT_ORDERS = 8  # up to this many, every combination of whole fills is tried
_FEW = 512  # points that are quicker to try than to bound
_AT_LAST = 8192  # points that are still tried when the rounds are over
_ROUNDS, _SPLIT_IN_A_ROUND = 10, 8
ROUNDING = 25  # yen by which a ceiling may miss a point that it touches, since it rounds every part up

Grid = Sequence[Sequence[int]]  # for each ladder, the units that may have filled, in order


class Worst(NamedTuple):
    units: Whole  # of each move, in the worst combination found
    parts: Parts  # of that one
    need: int  # no combination needs more

    @property
    def found(self) -> int:
        return int(self.parts.need)

    @property
    def need_but_for_rounding(self) -> int:
        return self.found if self.need - self.found <= ROUNDING else self.need


@dataclass(frozen=True)
class _Region:
    grid: Grid
    ceiling: int
    near: Whole  # the point at which its ceiling peaks
    doubts: Whole  # by ladder


def worst_case(needs: Needs) -> Worst:
    return _Search(needs).run()


def surely_within(needs: Needs, yen: int) -> bool:
    """A quick test, by one rough ceiling, that no combination needs more. What passes it would pass the search."""
    if not needs.fills.moves:
        return False
    nothing = np.zeros_like(everything := needs.fills.units[None])
    return bool(needs.ceiling(nothing, everything, nothing, roughly=True).most[0] + ROUNDING <= yen)


class _Search:
    def __init__(self, needs: Needs) -> None:
        self.needs, self.fills = needs, needs.fills
        self.worst: Worst | None = None

    def run(self) -> Worst:
        fills, grid = self.fills, list(self.fills.turning_points(self.needs.curved()))
        if _size(grid) <= _FEW:
            return self._try(_points(grid))
        if all_whole_fills := self._must_be_exact():
            whole = [min(each, key=len) for each in zip(grid, fills.whole_fills(), strict=True)]
            worst = self._try(_points(whole))
            if _size(whole) == _size(grid):
                return worst
        worst = self._narrow(grid, _ROUNDS * 2 if all_whole_fills else _ROUNDS)
        return worst._replace(need=worst.need_but_for_rounding) if all_whole_fills else worst

    def _must_be_exact(self) -> bool:
        sides = {(leg.column, leg.quantity > 0) for move in self.fills.moves for leg in move.legs}
        is_one_ladder = len(sides) == 1 and _size(self.fills.whole_fills()) <= 3**EXACT_ORDERS
        return self.fills.orders <= EXACT_ORDERS or len(self.fills.ladders) == 1 or is_one_ladder

    def _narrow(self, grid: Grid, rounds: int) -> Worst:
        nothing = np.zeros(len(grid), dtype=np.int64)
        regions = self._bound([_Region(grid, np.iinfo(np.int64).max, nothing, nothing)])
        worst = self._try(np.stack([nothing, regions[0].near]))
        for few in [*[_FEW] * rounds, _AT_LAST]:
            regions.sort(key=lambda region: -region.ceiling)
            left = [region for region in regions if region.ceiling > worst.found + ROUNDING]
            if sum(_size(region.grid) for region in left) <= few:
                if left:
                    worst = self._try(np.concatenate([_points(region.grid) for region in left]))
                regions = regions[len(left) :]
                break
            halves = [half for region in left[:_SPLIT_IN_A_ROUND] for half in self._split(region)]
            halves = self._bound([quarter for half in halves for quarter in self._split(half)])
            worst = self._try(np.stack([region.near for region in halves]))
            regions = [*regions[min(len(left), _SPLIT_IN_A_ROUND) :], *(r for r in halves if _size(r.grid) > 1)]
        return worst._replace(need=max([worst.found, *(region.ceiling for region in regions)]))

    def _split(self, region: _Region) -> list[_Region]:
        """Along the ladder that is most in doubt. A half that needs more of a pair than it has is no region."""
        grid = region.grid
        n = max(range(len(grid)), key=lambda n: (len(grid[n]) > 1, region.doubts[n], len(grid[n])))
        if not (middle := len(grid[n]) // 2):
            return [region]
        doubts = region.doubts // np.where(np.arange(len(grid)) == n, 2, 1)
        halves = [[*grid[:n], half, *grid[n + 1 :]] for half in (grid[n][:middle], grid[n][middle:])]
        least = _ends(halves, 0)
        can_be = (self.fills.possible(least) == least).all(axis=1)
        return [_Region(half, region.ceiling, region.near, doubts) for half in compress(halves, can_be)]

    def _bound(self, regions: Sequence[_Region]) -> list[_Region]:
        fills, grids = self.fills, [region.grid for region in regions]
        least, most = (fills.units_at(_ends(grids, end)) for end in (0, -1))
        near = fills.units_at(np.stack([region.near for region in regions])).clip(least, most)
        found = self.needs.ceiling(least, most, near)
        peaks, doubts = (
            fills.points_of(np.where(found.slopes > 0, most, least)),
            fills.points_of(found.doubts * (most - least)),
        )
        return [
            _Region(region.grid, min(region.ceiling, int(ceiling)), peak, doubt)
            for region, ceiling, peak, doubt in zip(regions, found.most, peaks, doubts, strict=True)
        ]

    def _try(self, points: Whole) -> Worst:
        """The worst so far. Of equals, the one with the fewest fills is the easiest to explain."""
        units = self.fills.units_at(np.unique(self.fills.possible(points), axis=0) if self.fills.pairs else points)
        parts = self.needs.at(units)
        row = np.lexsort((units.sum(axis=1), -parts.need))[0]
        if self.worst is None or parts.need[row] > self.worst.need:
            self.worst = Worst(units[row], Parts(*(each[row] for each in parts)), int(parts.need[row]))
        return self.worst


def _size(grid: Grid) -> int:
    return math.prod(map(len, grid))


def _ends(grids: Sequence[Grid], end: int) -> Whole:
    return np.array([[units[end] for units in grid] for grid in grids], dtype=np.int64)


def _points(grid: Grid) -> Whole:
    points = np.zeros((1, 0), dtype=np.int64)
    for units in grid:
        points = np.column_stack([np.repeat(points, len(units), axis=0), np.tile(units, len(points))])
    return points
