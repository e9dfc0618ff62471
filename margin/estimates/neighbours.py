"""Which of a day's contracts stand for one that has no values, and in what shares."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from margin.risk_values import Share
from market.models import Contract
from market.products import Kind


class Likeness(NamedTuple):
    shares: list[Share]
    deeper: Fraction = Fraction(0)  # points by which an option is further in the money than any of its neighbours


def groups_around(contract: Contract, priced: Sequence[Contract], *, later: bool = False) -> list[list[Contract]]:
    """Each product and month that could stand for it, the most alike first.

    For an option that is its own month, or with `later` the months after it, which are worth no less.
    """
    last = contract.last_trading_day

    def distance(other: Contract) -> tuple[int, bool, str, bool]:
        own = other.last_trading_day
        return abs((own - last).days), other.product != contract.product, other.product, own < last

    others = [each for each in priced if each.pk != contract.pk]
    if contract.strike is not None:
        others = [each for each in others if (each.last_trading_day > last if later else each.last_trading_day == last)]
    return [list(group) for _distance, group in groupby(sorted(others, key=distance), distance)]


def likeness(contract: Contract, group: Sequence[Contract]) -> Likeness:
    """Between two strikes it is a straight line, which lies above the true curve, for that is convex.

    A call at 70,125 is half the 70,000 call and half the 70,250. Past the last strike out of the money it is that
    strike, which is worth more and moves more. Past the last in the money it is that strike and the gap.
    """
    if contract.strike is None:
        return Likeness([Share(group[0], Fraction(1))])
    into_the_money = -1 if contract.kind == Kind.CALL else 1
    by_depth = {Fraction((each.strike or 0) - contract.strike) * into_the_money: each for each in group}
    inner = min((depth for depth in by_depth if depth >= 0), default=None)
    outer = max((depth for depth in by_depth if depth < 0), default=None)
    if inner is None:
        return Likeness([Share(by_depth[max(by_depth)], Fraction(1))], -max(by_depth))
    if outer is None or inner == 0:
        return Likeness([Share(by_depth[inner], Fraction(1))])
    weight = outer / (outer - inner)
    return Likeness([Share(by_depth[inner], weight), Share(by_depth[outer], 1 - weight)])
