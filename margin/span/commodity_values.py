"""A combined commodity's risk arrays, laid out to be multiplied by portfolios."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from basics.exact import Exact
from margin.span.parameters import SCENARIOS, Commodity, RiskArray, tiers_of
from market.products import Kind

# Scenarios pair up by price move; each extreme is its own pair.
PAIRED = np.array([n ^ 1 for n in range(SCENARIOS - 2)] + [SCENARIOS - 2, SCENARIOS - 1])


class CommodityValues:
    """One commodity's values, with a row for every contract and zeros in those of other commodities."""

    def __init__(self, commodity: Commodity, arrays: Sequence[RiskArray], losses: Exact) -> None:
        self.commodity = commodity
        self.members = np.array([array.commodity == commodity.code for array in arrays])
        self.periods = sorted({array.period for array in arrays if array.commodity == commodity.code})
        periods = np.array([array.period for array in arrays]).reshape(-1, 1)
        kinds = np.array([str(array.kind) for array in arrays]).reshape(-1, 1)
        scales = (Exact.of(array.scale for array in arrays) * _ones(self.members)).reshape(-1, 1)
        self.deltas = Exact.of(array.delta for array in arrays).reshape(-1, 1) * scales * _ones(periods == self.periods)
        self.calls_and_puts = scales * _ones(kinds == [str(Kind.CALL), str(Kind.PUT)])
        # A month in no scan tier is scanned with the others that are in none.
        tiers = np.array([next(iter(tiers_of(array.period, commodity.scan_tiers)), -1) for array in arrays])
        self.scan_tiers = [self.members & (tiers == tier) for tier in set(tiers[self.members])]
        self.losses_by_tier = [losses * _ones(inside).reshape(-1, 1) for inside in self.scan_tiers]


def _ones(condition: NDArray[np.bool_]) -> Exact:
    return Exact(condition.astype(np.int64))
