"""The intra-commodity charge (商品内スプレッド割増額): scanning lets months offset fully, and this takes some back."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

from basics.exact import Exact
from margin.span.parameters import Commodity


def intra_commodity_charge(commodity: Commodity, periods: Sequence[str], deltas: Exact) -> Exact:
    """`deltas` has a row for each portfolio and a column for each of `periods`."""
    # Each tier has a pool of its net long periods (+1) and a pool of its net short ones (-1).
    pools: dict[tuple[int, int], Exact] = {}
    for tier in commodity.tiers:
        inside = deltas[:, [column for column, period in enumerate(periods) if tier.holds(period)]]
        pools[tier.number, 1] = inside.positive_part().row_sums()
        pools[tier.number, -1] = (-inside).positive_part().row_sums()

    charge = Exact.zeros(len(deltas.numerators))
    for spread in commodity.spreads:
        for sign_of_a in (1, -1):
            draws: dict[tuple[int, int], Fraction] = defaultdict(Fraction)
            for leg in spread.legs:
                draws[leg.tier, sign_of_a if leg.side == "A" else -sign_of_a] += Fraction(leg.ratio)
            formed = reduce(Exact.minimum, (pools[pool] * (1 / ratio) for pool, ratio in draws.items()))
            for pool, ratio in draws.items():
                pools[pool] -= formed * ratio
            charge += formed * spread.rate
    return charge
