"""Weighing what accounts would hold: risk and the maintenance requirement. Pure arithmetic."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from accounts.rules import AddOnRules
from ledger.terms import Direction
from margin.add_ons import add_ons
from margin.marks import Marks
from margin.portfolios import Portfolios
from margin.valuation import Yen, by_house, net_option_value
from orders.closing_out.together import Service, Stage, Steps

Holdings = NDArray[np.int64]  # its last axis has the lots of each of a Scales' positions
CLOSING_SIDES: dict[str, str] = {each: each.closing_side for each in Direction}
_FEW_CONTRACTS = 16  # for which a plain array is quicker than a sparse one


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

    def part(self, place: int) -> "Weight":
        return Weight(self.risk[place], self.requirement[place], self.net_option_value[place])


@dataclass(frozen=True, eq=False)
class Beam:
    """What several accounts' scales share, so that one call to the margin model serves them all."""

    columns: Mapping[int, int]  # of `marks`, by contract id. A position in any other contract weighs nothing
    marks: Marks
    multiplier: Decimal
    house: AddOnRules


class Scales:
    def __init__(self, positions: Sequence[Position], beam: Beam) -> None:
        self.positions, self.beam = positions, beam
        self.columns = [beam.columns.get(pk, 0) for pk, _way in positions]
        self.signs = [(pk in beam.columns) * (-1 if way == Direction.SHORT else 1) for pk, way in positions]

    def holdings(self, lots: Lots) -> Holdings:
        return np.array([lots.get(each, 0) for each in self.positions], dtype=np.int64)

    def lots(self, holdings: Holdings) -> dict[Position, int]:
        return {each: int(lots) for each, lots in zip(self.positions, holdings, strict=True) if lots}

    def weigh(self, holdings: Holdings) -> Steps[Weight]:
        """Each figure has the shape of `holdings`, less its last axis."""
        return _WEIGHING.ask((self, holdings))


def _weigh_all(asked: list[tuple[Scales, Holdings]]) -> list[Weight]:
    by_beam: dict[Beam, list[int]] = defaultdict(list)
    for place, (scales, _holdings) in enumerate(asked):
        by_beam[scales.beam].append(place)
    weights = {}
    for beam, places in by_beam.items():
        shapes = [asked[place][1].shape[:-1] for place in places]
        counts = list(map(math.prod, shapes))
        figures, end = _figures(beam, [asked[place] for place in places], counts), 0
        for place, shape, count in zip(places, shapes, counts, strict=True):
            own = figures[:, end : (end := end + count)].reshape(3, *shape)
            weights[place] = Weight(own[0], own[1], own[2])
    return [weights[place] for place in range(len(asked))]


def _figures(beam: Beam, asked: Sequence[tuple[Scales, Holdings]], counts: Sequence[int]) -> Yen:
    """A Weight's three, with a column for each portfolio. `counts` says how many portfolios each has asked about."""
    if not beam.columns:
        return np.zeros((3, sum(counts)), dtype=np.int64)
    lots = np.concatenate([holdings.ravel() for _scales, holdings in asked])
    widths = np.array([len(scales.positions) for scales, _holdings in asked])
    row_widths, held = widths.repeat(counts), np.flatnonzero(lots > 0)
    rows = np.arange(len(row_widths)).repeat(row_widths)[held]
    # Each cell's place among the positions of all the scales, laid end to end.
    places = held + ((widths.cumsum() - widths).repeat(counts) - (row_widths.cumsum() - row_widths))[rows]
    columns = np.array(list(chain.from_iterable(scales.columns for scales, _holdings in asked)))[places]
    signed = np.array(list(chain.from_iterable(scales.signs for scales, _holdings in asked)))[places] * lots[held]

    portfolios = partial(_portfolios, (len(row_widths), len(beam.columns)), rows, columns)
    net = portfolios(signed)
    risk, options, required = by_house(net, beam.marks, beam.multiplier, partial(net_option_value, net))
    required += add_ons(net, portfolios((-signed).clip(min=0)), beam.marks, beam.house).total
    return np.stack([risk, required, options])


def _portfolios(
    shape: tuple[int, int], rows: NDArray[np.intp], columns: NDArray[np.intp], lots: Holdings
) -> Portfolios:
    if shape[1] > _FEW_CONTRACTS:
        return Portfolios.of(shape, rows, columns, lots)
    np.add.at(net := np.zeros(shape, dtype=np.int64), (rows, columns), lots)
    return Portfolios(net)


_WEIGHING = Service(Stage.WEIGH, _weigh_all)
