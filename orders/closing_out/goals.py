"""What a close-out leaves, when it need not close everything. Pure arithmetic."""

from collections.abc import Callable, Collection

import numpy as np

from margin.valuation import Yen
from orders.closing_out.scales import Holdings, Lots, Position, Scales
from orders.closing_out.together import Steps

# How far each of some holdings is from the goal; nothing or less once it is there.
Lack = Callable[[Holdings], Steps[Yen]]


def without_contracts(scales: Scales, held: Lots, contracts: Collection[int]) -> Steps[dict[Position, int]]:
    """What is left when they go, and with them as little as need be of what they hedged."""
    now = yield from scales.weigh(scales.holdings(held))

    def lack(holdings: Holdings) -> Steps[Yen]:
        then = yield from scales.weigh(holdings)
        return np.asarray(np.minimum(then.risk - now.risk, then.requirement - now.requirement))

    rest = {position: lots for position, lots in held.items() if position.contract_id not in contracts}
    return scales.lots((yield from _most_that_can_stay(scales.holdings(rest), lack)))


def restoring_margin(scales: Scales, held: Lots, margin_received: int) -> Steps[dict[Position, int]]:
    """What can stay, with margin received no longer below the requirement."""
    options = (yield from scales.weigh(scales.holdings(held))).net_option_value

    def lack(holdings: Holdings) -> Steps[Yen]:
        then = yield from scales.weigh(holdings)
        return then.requirement - margin_received - (options - then.net_option_value)  # closing an option moves cash

    return scales.lots((yield from _most_that_can_stay(scales.holdings(held), lack)))


def _most_that_can_stay(held: Holdings, lack: Lack) -> Steps[Holdings]:
    """Takes from one leg after another, the most useful first; or from all alike, where no leg helps alone."""
    while held.any() and (lacking := (yield from lack(held))) > 0:
        ways = [_less_of(held, held * (np.arange(len(held)) == leg)) for leg in np.flatnonzero(held)]
        lacks = np.split((yield from lack(np.vstack(ways))), np.cumsum([len(way) for way in ways[:-1]], dtype=int))
        if min(each.min() for each in lacks) >= lacking:
            ways = [_less_of(held, held)]
            lacks = [(yield from lack(ways[0]))]
        # Of each way, the first step that gets there; if none does, the step that gets nearest.
        steps = [int((each <= 0).argmax() if each.min() <= 0 else each.argmin()) for each in lacks]
        left = [int(each[step]) for each, step in zip(lacks, steps, strict=True)]
        best = min(range(len(ways)), key=lambda way: (left[way] > 0, abs(left[way])))
        held = ways[best][steps[best]]
    return held


def _less_of(held: Holdings, legs: Holdings) -> Holdings:
    """A row for each step from closing a lot of `legs`, all in proportion, to closing them wholly."""
    steps = int(legs[legs > 0].min())
    return held - np.arange(1, steps + 1)[:, np.newaxis] * legs // steps
