"""Forming spreads from deltas. Scanning lets months offset fully and commodities not at all; these correct that."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce

from basics.exact import Exact
from margin.span.parameters import Commodity, Spread

# What each tier, period or commodity has left to spread with: its long side (+1) and its short side (-1).
Pools = dict[tuple[int | str, int], Exact]
_SIDES = (1, -1)


def intra_and_spot_charges(commodity: Commodity, periods: Sequence[str], deltas: Exact) -> tuple[Exact, Exact]:
    """商品内スプレッド割増額 and 納会月割増額. `deltas` has a row for each portfolio and a column for each period."""
    nothing = Exact.zeros(len(deltas.numerators))
    sides = {sign: (deltas * sign).positive_part() for sign in _SIDES}
    by_period: Pools = defaultdict(lambda: nothing)
    if commodity.period_spreads or commodity.spot_rates:
        by_period |= {(period, sign): sides[sign][:, n] for n, period in enumerate(periods) for sign in _SIDES}
    before = by_period.copy()
    intra = _charge(commodity.period_spreads, by_period, nothing)

    inside = {tier.number: [n for n, period in enumerate(periods) if tier.holds(period)] for tier in commodity.tiers}
    by_tier: Pools = {}
    for number, columns in inside.items():
        for sign in _SIDES:
            if commodity.period_spreads:
                by_tier[number, sign] = sum((by_period[periods[n], sign] for n in columns), nothing)
            else:
                by_tier[number, sign] = (
                    sides[sign] if len(columns) == len(periods) else sides[sign][:, columns]
                ).row_sums()
    pooled = dict(by_tier)
    intra += _charge(commodity.tier_spreads, by_tier, nothing)

    spot = nothing
    if commodity.spot_rates:
        for (tier, sign), whole in pooled.items():
            used = whole - by_tier[tier, sign]
            _use_nearest_first(by_period, [(periods[n], sign) for n in inside[int(tier)]], used)
        for rate in commodity.spot_rates:
            held, left = (pools[rate.period, 1] + pools[rate.period, -1] for pools in (before, by_period))
            spot += (held - left) * rate.in_spreads + left * rate.outright
    return intra, spot


def credited_deltas(spreads: Iterable[Spread], net_deltas: Mapping[str, Exact], nothing: Exact) -> dict[str, Exact]:
    """For each commodity, the delta that went into inter-commodity spreads, each part times its credit rate."""
    pools: Pools = defaultdict(lambda: nothing)
    pools |= {(code, sign): (delta * sign).positive_part() for code, delta in net_deltas.items() for sign in _SIDES}
    credited = dict.fromkeys(net_deltas, nothing)
    for spread in spreads:
        formed = _form(spread, pools)
        for leg in spread.legs:
            if leg.of in credited:
                credited[str(leg.of)] += formed * leg.ratio * spread.rate
    return credited


def _charge(spreads: Iterable[Spread], pools: Pools, nothing: Exact) -> Exact:
    return sum((_form(spread, pools) * spread.rate for spread in spreads), nothing)


def _form(spread: Spread, pools: Pools) -> Exact:
    """As many as the pools allow, fractions kept: first with side A long, then with it short. Takes what it uses."""
    counts = []
    for sign_of_a in _SIDES:
        draws: dict[tuple[int | str, int], Fraction] = defaultdict(Fraction)
        for leg in spread.legs:
            draws[leg.of, sign_of_a if leg.side == "A" else -sign_of_a] += Fraction(leg.ratio)
        counts.append(formed := reduce(Exact.minimum, (pools[pool] * (1 / ratio) for pool, ratio in draws.items())))
        for pool, ratio in draws.items():
            pools[pool] -= formed * ratio
    return counts[0] + counts[1]


def _use_nearest_first(pools: Pools, keys: Iterable[tuple[str, int]], used: Exact) -> None:
    for key in keys:
        taken = pools[key].minimum(used)
        pools[key], used = pools[key] - taken, used - taken
