"""Bounding a loss over every portfolio that working orders can lead to, without visiting them.

In one scenario a loss is linear in the lots filled, so its peak is where every order that adds to it fills and no
other does. The margin methods build their ceilings from such peaks.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basics.exact import Exact, holding, largest

Whole = NDArray[np.int64]
_UNKNOWN_DOUBT = 256  # it only steers the search


class Ceiling(NamedTuple):
    """Yen that no portfolio of a region exceeds. Each field has a row for every region."""

    most: Whole
    slopes: Whole  # for each move, what a unit adds there. Filling those that add gives a portfolio worth trying
    doubts: Whole  # for each move, roughly what a unit adds to `most` only because it is not known whether it fills

    def plus(self, other: "Ceiling") -> "Ceiling":
        at_odds = np.minimum(abs(self.slopes), abs(other.slopes)) * ((self.slopes > 0) != (other.slopes > 0))
        return Ceiling(self.most + other.most, self.slopes + other.slopes, self.doubts + other.doubts + at_odds)

    def raised(self, yen: Whole | int) -> "Ceiling":
        return self._replace(most=self.most + yen)

    def times(self, factor: Exact) -> "Ceiling":
        """`factor` is one number, and is not negative."""
        return Ceiling(*((Exact(each) * factor).ceil() for each in self))

    def or_higher(self, other: "Ceiling") -> "Ceiling":
        higher = (other.most > self.most)[:, None]
        slopes, doubts = np.where(higher, other.slopes, self.slopes), np.where(higher, other.doubts, self.doubts)
        return Ceiling(np.maximum(self.most, other.most), slopes, doubts)


class Peaks(NamedTuple):
    """The most that each region can lose in each scenario."""

    losses: Whole  # regions × scenarios
    slopes: Whole  # regions × moves × scenarios
    doubts: Whole  # the same

    def raised(self, yen: Whole) -> "Peaks":
        return self._replace(losses=self.losses + yen)

    def or_lower(self, other: "Peaks") -> "Peaks":
        """Both bound the same thing, so in each scenario the lower holds. On a tie the other's slopes are taken."""
        lower = (other.losses <= self.losses)[:, None, :]
        slopes, doubts = np.where(lower, other.slopes, self.slopes), np.where(lower, other.doubts, self.doubts)
        return Peaks(np.minimum(self.losses, other.losses), slopes, doubts)

    def highest(self) -> Ceiling:
        """For a method that charges the worst scenario. Failing a known doubt, a move that matters more has more."""
        worst = self.losses.argmax(axis=1)[:, None, None]
        slopes, doubts = (np.take_along_axis(each, worst, axis=2)[:, :, 0] for each in (self.slopes, self.doubts))
        return Ceiling(self.losses.max(axis=1), slopes, doubts + np.ptp(self.slopes, axis=2) // _UNKNOWN_DOUBT)


@dataclass(frozen=True)
class Reach:
    """Regions of portfolios. In each, every move can add from none to `room` of its units to `start`.

    `tilts` are yen that a unit adds beside risk, such as the option value that it gives up. They are bounded together
    with risk, for apart each would be taken at its own worst.
    """

    start: Whole  # regions × contracts
    moves: Whole  # moves × contracts: the lots in one unit
    room: Whole  # regions × moves
    tilts: Exact  # regions × moves, or one row for all regions
    homes: NDArray[np.bool_]  # moves × contracts: the one contract with which a move's tilt counts
    is_rough: bool = False  # a higher ceiling will do, if it is quicker

    def of_columns(self, columns: NDArray[np.intp]) -> "Reach":
        """For a model that knows only those contracts."""
        cut = replace(self, start=self.start[:, columns], moves=self.moves[:, columns], homes=self.homes[:, columns])
        return cut.tilted_by(np.ones(len(columns), dtype=bool))

    def tilted_by(self, members: NDArray[np.bool_]) -> "Reach":
        """With the tilts of those contracts alone."""
        return replace(self, tilts=self.tilts * Exact(self.homes[:, members].sum(axis=1)))

    def span_of(self, per_lot: Exact) -> tuple[Exact, Exact]:
        """The least and the most of each total that `per_lot` has a column for."""
        start, steps = _dot(self.start, per_lot), _dot(self.moves, per_lot)
        return start - _dot(self.room, (-steps).positive_part()), start + _dot(self.room, steps.positive_part())

    def without_risk(self) -> Ceiling:
        """Of the tilts alone."""
        slopes = np.broadcast_to(self.tilts.ceil(), self.room.shape)
        most = (Exact(self.room) * self.tilts.positive_part()).row_sums().ceil()
        return Ceiling(most, slopes, np.zeros_like(self.room))

    def peaks(self, losses: Exact) -> Peaks:
        """`losses` has a row for each contract and a column for each scenario."""
        slopes = self._slopes(losses)
        most = _dot(self.start, losses) + _dot(self.room[:, None, :], slopes.positive_part())[:, 0]
        return Peaks(most.ceil(), whole := slopes.ceil(), np.zeros_like(whole))

    def peaks_with_longs(self, losses: Exact, buckets: Exact) -> Peaks:
        """Of the loss plus those totals of `buckets` that are above zero, such as the months that are net long.

        Each bucket is taken as counting or not, whichever is worse, together with the losses of its own moves. That is
        exact unless a move reaches several buckets.
        """
        slopes, steps = self._slopes(losses), _dot(self.moves, buckets)
        own = np.eye(steps.numerators.shape[1], dtype=np.int64)[abs(steps).numerators.argmax(axis=1)]
        room_by_bucket = self.room[:, None, :] * own.T
        from_others = _dot(self.start, buckets) + _dot(self.room, (steps * Exact(1 - own)).positive_part())
        without = _dot(room_by_bucket, slopes.positive_part())
        counted = _dot(room_by_bucket, (slopes + (steps * Exact(own)).row_sums()[:, None]).positive_part())
        more = (counted + from_others[:, :, None] - without).positive_part()
        most = _dot(self.start, losses) + _dot(np.ones(own.shape[1], dtype=np.int64), without + more)
        counts, by_unit = (more.numerators > 0).astype(np.int64), steps.ceil()
        at_home = slopes.ceil() + (by_unit * own) @ counts
        in_truth = at_home + (elsewhere := by_unit * (1 - own)) @ counts
        as_taken = at_home.clip(min=0) + elsewhere.clip(min=0) @ counts
        return Peaks(most.ceil(), in_truth, as_taken - in_truth.clip(min=0))

    def _slopes(self, losses: Exact) -> Exact:
        return _dot(self.moves, losses)[None] + self.tilts[:, :, None]


def _dot(left: Whole, right: Exact) -> Exact:
    bound = max(largest(left), 1) * max(largest(right.numerators), 1) * left.shape[-1]
    return Exact(holding(bound, left) @ holding(bound, right.numerators), right.denominator)
