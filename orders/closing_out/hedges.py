"""How far each leg can go without stripping a hedge, whatever else fills or does not. Pure arithmetic."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from orders.closing_out.scales import Holdings, Lots, Position, Scales, Weight
from orders.closing_out.together import Steps

MOST_LEGS_AT_ONCE = 10  # every combination of their fills is weighed
_MOST_DOUBTS = 6
_POINTS = 8  # quantities weighed in one go, while narrowing down how far a leg can go
_SLICES = 10  # at least, where there are that many lots
_WIDENINGS = (1, 3, 10)  # of a slice, for legs that offset each other only at some ratio, as two indexes do


class Guard:
    """Lets orders out one by one, and keeps in mind that each may fill or not.

    No lot may raise both risk and the requirement, nor may an order, and no outcome may leave both above what they
    were at the `start`. `doubts` are changes that the firm cannot control, such as an order that is being cancelled.
    """

    def __init__(self, scales: Scales, held: Lots, start: Lots, doubts: Sequence[Lots] = ()) -> None:
        self.scales, self.legs = scales, 0
        worlds = _worlds([scales.holdings(each) for each in doubts], scales.holdings({}))[:, np.newaxis]
        self._outcomes = scales.holdings(held) + worlds  # by world, then by combination of fills
        self._now_and_then = np.array([self._outcomes, scales.holdings(start) + worlds])
        self._bounds: tuple[Weight, Weight] | None = None

    def let_out(self, lots: Lots) -> None:
        """They are on order."""
        self.legs += 1
        filled = self._outcomes - self.scales.holdings(lots)
        self._outcomes = np.concatenate(
            [self._outcomes, filled if self.legs <= MOST_LEGS_AT_ONCE else filled[:, -1:]], 1
        )

    def how_far(self, position: Position, most: int) -> Steps[int]:
        """The lots that can be ordered, beside those that are. Any part of them may fill too."""
        lot, safe = self.scales.holdings({position: 1}), 0
        while safe < most and self.legs < MOST_LEGS_AT_ONCE:
            quantities = _spread_between(safe + 1, most)
            harmless = yield from self._harmless(quantities[:, np.newaxis] * lot, lot[np.newaxis])
            if harmless.all():
                return most
            first_harmful = int(harmless.argmin())
            safe, most = (
                int(quantities[first_harmful - 1]) if first_harmful else safe,
                int(quantities[first_harmful]) - 1,
            )
        return safe

    def allows_at_once(self, lots: Lots) -> Steps[bool]:
        """For legs that fill together or not at all."""
        closed = self.scales.holdings(lots)[np.newaxis]
        return bool((yield from self._harmless(closed, closed))[0])

    def slice(
        self, wanted: Lots, seeds: Collection[Position], weights: Mapping[Position, Decimal], large_lots: Decimal
    ) -> Steps[dict[Position, int]]:
        """A little of one of the `seeds`, with the least of other legs that makes it harmless. Empty if none does.

        30 large lots against 300 minis give 1 against 10.
        """
        for widening in _WIDENINGS:
            most = {
                each: min(lots, max(1, int(large_lots * widening / weights[each]))) for each, lots in wanted.items()
            }
            for seed in sorted(seeds, key=lambda each: -weights[each]):
                for lots in sorted({1, min(most[seed], max(1, wanted[seed] // _SLICES))}, reverse=True):
                    room = self.scales.holdings(most | {seed: 0})
                    if (found := (yield from self._balanced(self.scales.holdings({seed: lots}), room))) is not None:
                        return self.scales.lots(found)
        return {}

    def _balanced(self, slice: Holdings, room: Holdings) -> Steps[Holdings | None]:
        """Adds one leg after another, each as far as it lowers the risk that the slice would leave."""
        held, units = self._outcomes[0, 0], np.eye(len(room), dtype=np.int64)
        while room.any():
            added = np.vstack([np.outer(np.arange(1, room[leg] + 1), units[leg]) for leg in np.flatnonzero(room)])
            if (harmless := (yield from self._harmless(slice + added, slice + added))).any():
                return np.asarray(slice + added[harmless][added[harmless].sum(axis=1).argmin()])
            risks = (yield from self.scales.weigh(held - slice - added)).risk
            if risks.min() >= (yield from self.scales.weigh(held - slice)).risk:
                break
            slice, room = slice + added[risks.argmin()], room * (added[risks.argmin()] == 0)
        return None

    def _harmless(self, closed: Holdings, last: Holdings) -> Steps[NDArray[np.bool_]]:
        """For each row of `closed`, of which `last` is the last part to fill."""
        now, ceiling = self._bounds = self._bounds or (yield from self._weigh_bounds())
        outcomes = self._outcomes - closed[:, np.newaxis, np.newaxis]
        both = yield from self.scales.weigh(np.array([outcomes, outcomes + last[:, np.newaxis, np.newaxis]]))
        after, before = both.part(0), both.part(1)
        harmful = after.above(before).any(axis=2) | after.above(now)[:, :, 0]
        # The same figure must hold for every combination, or a partial fill between two could break both.
        harmful |= (after.risk > ceiling.risk).any(axis=2) & (after.requirement > ceiling.requirement).any(axis=2)
        return np.asarray(~harmful.any(axis=1))

    def _weigh_bounds(self) -> Steps[tuple[Weight, Weight]]:
        """What it weighs now, and the ceiling."""
        both = yield from self.scales.weigh(self._now_and_then)
        now, then = both.part(0), both.part(1)
        # A late trade may already have left it worse than it started, and it must still be closed.
        return now, now if now.above(then).any() else then


def _worlds(changes: Sequence[Holdings], nothing: Holdings) -> Holdings:
    """None of the changes happens, or one does, or all do."""
    if not changes:
        return nothing[np.newaxis]
    return np.unique([nothing, *changes[:_MOST_DOUBTS], sum(changes, nothing)], axis=0)


@lru_cache(maxsize=1024)
def _spread_between(least: int, most: int) -> NDArray[np.int64]:
    return np.unique(np.linspace(least, most, _POINTS).astype(np.int64))
