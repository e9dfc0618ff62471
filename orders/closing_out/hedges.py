"""How far each leg can go without stripping a hedge, whatever else fills or does not. Pure arithmetic."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import islice, product

import numpy as np
from numpy.typing import NDArray

from orders.closing_out.scales import Holdings, Lots, Position, Scales

MOST_LEGS_AT_ONCE = 10  # every combination of their fills is weighed
_MOST_DOUBTS = 6
_POINTS = 8  # quantities weighed in one go, while narrowing down how far a leg can go
_SLICES = 10  # at least, where there are that many lots
_MOST_ROUNDINGS = 64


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

    def slice(self, wanted: Lots, weights: Mapping[Position, Decimal], large_lots: Decimal) -> dict[Position, int]:
        """A small share of every leg, harmless once all of it has filled. Empty if there is none."""
        slices = np.array([self.scales.holdings(each) for each in _slices(wanted, weights, large_lots)])
        harmless = self._harmless(slices, slices)
        return self.scales.lots(slices[harmless.argmax()]) if harmless.any() else {}

    def _harmless(self, closed: Holdings, last: Holdings) -> NDArray[np.bool_]:
        """For each row of `closed`, of which `last` is the last part to fill."""
        outcomes = self._outcomes - closed[:, np.newaxis, np.newaxis]
        after, before = self.scales.weigh(outcomes), self.scales.weigh(outcomes + last[:, np.newaxis, np.newaxis])
        harmful = after.above(before).any(axis=2) | after.above(self._now)[:, :, 0]
        # The same figure must hold for every combination, or a partial fill between two could break both.
        risk, requirement, _options = self._ceiling
        harmful |= (after.risk > risk).any(axis=2) & (after.requirement > requirement).any(axis=2)
        return np.asarray(~np.any(harmful, axis=1))


def _slices(wanted: Lots, weights: Mapping[Position, Decimal], large_lots: Decimal) -> Iterator[dict[Position, int]]:
    """The same share of each leg, rounded each way. 30 large lots against 300 minis give 1 against 10."""
    fewest = min(wanted.values())
    heaviest = max(lots * weights[position] for position, lots in wanted.items())
    size = max(1, min(fewest // _SLICES, int(large_lots * fewest / heaviest)))
    ways = [sorted({lots * size // fewest, -(-lots * size // fewest)}) for lots in wanted.values()]
    return (dict(zip(wanted, each, strict=True)) for each in islice(product(*ways), _MOST_ROUNDINGS))
