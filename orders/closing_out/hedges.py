"""How far each leg can go without stripping a hedge, whatever else fills or does not. Pure arithmetic."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from orders.closing_out.scales import Holdings, Lots, Position, Scales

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
        changes = [scales.holdings(each) for each in doubts]
        nothing = scales.holdings({})
        worlds = np.unique([nothing, *changes[:_MOST_DOUBTS], sum(changes, nothing)], axis=0)
        self._outcomes = (scales.holdings(held) + worlds)[:, np.newaxis]  # by world, then by combination of fills
        self._now, then = scales.weigh(self._outcomes), scales.weigh((scales.holdings(start) + worlds)[:, np.newaxis])
        # A late trade may already have left it worse than it started, and it must still be closed.
        self._ceiling = self._now if self._now.above(then).any() else then

    def let_out(self, lots: Lots) -> None:
        """They are on order."""
        self.legs += 1
        filled = self._outcomes - self.scales.holdings(lots)
        self._outcomes = np.hstack([self._outcomes, filled if self.legs <= MOST_LEGS_AT_ONCE else filled[:, -1:]])

    def how_far(self, position: Position, most: int) -> int:
        """The lots that can be ordered, beside those that are. Any part of them may fill too."""
        lot, safe = self.scales.holdings({position: 1}), 0
        while safe < most and self.legs < MOST_LEGS_AT_ONCE:
            quantities = np.unique(np.linspace(safe + 1, most, _POINTS).astype(np.int64))
            harmless = self._harmless(quantities[:, np.newaxis] * lot, lot[np.newaxis])
            if harmless.all():
                return most
            first_harmful = int(harmless.argmin())
            safe, most = (
                int(quantities[first_harmful - 1]) if first_harmful else safe,
                int(quantities[first_harmful]) - 1,
            )
        return safe

    def allows_at_once(self, lots: Lots) -> bool:
        """For legs that fill together or not at all."""
        closed = self.scales.holdings(lots)[np.newaxis]
        return bool(self._harmless(closed, closed)[0])

    def slice(
        self, wanted: Lots, seeds: Collection[Position], weights: Mapping[Position, Decimal], large_lots: Decimal
    ) -> dict[Position, int]:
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
                    if (found := self._balanced(self.scales.holdings({seed: lots}), room)) is not None:
                        return self.scales.lots(found)
        return {}

    def _balanced(self, slice: Holdings, room: Holdings) -> Holdings | None:
        """Adds one leg after another, each as far as it lowers the risk that the slice would leave."""
        held, units = self._outcomes[0, 0], np.eye(len(room), dtype=np.int64)
        while room.any():
            added = np.vstack([np.outer(np.arange(1, room[leg] + 1), units[leg]) for leg in np.flatnonzero(room)])
            if (harmless := self._harmless(slice + added, slice + added)).any():
                return np.asarray(slice + added[harmless][added[harmless].sum(axis=1).argmin()])
            risks = self.scales.weigh(held - slice - added).risk
            if risks.min() >= self.scales.weigh(held - slice).risk:
                break
            slice, room = slice + added[risks.argmin()], room * (added[risks.argmin()] == 0)
        return None

    def _harmless(self, closed: Holdings, last: Holdings) -> NDArray[np.bool_]:
        """For each row of `closed`, of which `last` is the last part to fill."""
        outcomes = self._outcomes - closed[:, np.newaxis, np.newaxis]
        after, before = self.scales.weigh(outcomes), self.scales.weigh(outcomes + last[:, np.newaxis, np.newaxis])
        harmful = after.above(before).any(axis=2) | after.above(self._now)[:, :, 0]
        # The same figure must hold for every combination, or a partial fill between two could break both.
        risk, requirement, _options = self._ceiling
        harmful |= (after.risk > risk).any(axis=2) & (after.requirement > requirement).any(axis=2)
        return np.asarray(~np.any(harmful, axis=1))
