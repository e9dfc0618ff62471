"""The house's additions to the requirement, for risks that netting hides. Both are off unless given a rate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from accounts.rules import AddOnRules
from basics.exact import Exact
from margin.marks import Marks
from margin.portfolios import Portfolios


class AddOns(NamedTuple):
    hedged: NDArray[np.int64]  # 両建て: either side can be closed at any moment, leaving the other bare
    short_options: NDArray[np.int64]

    @property
    def total(self) -> NDArray[np.int64]:
        return self.hedged + self.short_options


def add_ons(net: Portfolios, short: Portfolios, marks: Marks, rules: AddOnRules) -> AddOns:
    """`short` has the short lots as positive numbers, without netting. Lots count by their weight."""
    if not (rules.hedged_per_lot or rules.short_option_per_lot):
        return AddOns(nothing := np.zeros(len(net), dtype=np.int64), nothing)
    hedged = short.times(marks.weights) - net.shorts().times(marks.weights)
    sold = short.times(marks.weights * Exact((marks.option_multipliers.numerators > 0).astype(np.int64)))
    beyond = (sold - Exact.of([rules.short_option_free_lots])).positive_part()
    return AddOns((hedged * rules.hedged_per_lot).ceil(), (beyond * rules.short_option_per_lot).ceil())
