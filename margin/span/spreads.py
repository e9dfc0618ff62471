"""Forming spreads from deltas. Scanning lets months offset fully and commodities not at all; these correct that."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import TypeVar

from basics.exact import Exact
from margin.span.between import Between
from margin.span.parameters import Commodity, Spread, tiers_of

Amount = TypeVar("Amount", Exact, Between)
# What each tier, period or commodity has left to spread with: its long side (+1) and its short side (-1).
Pools = dict[tuple[int | str, int], Amount]
_SIDES = (1, -1)


def intra_and_spot_charges(commodity: Commodity, periods: Sequence[str], deltas: Exact) -> tuple[Exact, Exact]:
    """商品内スプレッド割増額 and 納会月割増額. `deltas` has a row for each portfolio and a column for each period."""
    return charges_on(commodity, periods, _sides(deltas), Exact.zeros(len(deltas.numerators)))


def charges_on(
    commodity: Commodity, periods: Sequence[str], sides: Mapping[int, Amount], nothing: Amount
) -> tuple[Amount, Amount]:
    """The same, from the deltas' long and short parts."""
    by_period: Pools[Amount] = defaultdict(lambda: nothing)
    if commodity.period_spreads or commodity.spot_rates:
        by_period |= {(period, sign): sides[sign][:, n] for n, period in enumerate(periods) for sign in _SIDES}
    before = by_period.copy()
    intra = _charge(commodity.period_spreads, by_period, nothing)

    tiers = [tiers_of(period, commodity.tiers) for period in periods]
    inside = {tier.number: [n for n, own in enumerate(tiers) if tier.number in own] for tier in commodity.tiers}
    by_tier: Pools[Amount] = {}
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
    return credited_of(spreads, {code: _sides(delta) for code, delta in net_deltas.items()}, nothing)


def credited_of(
    spreads: Iterable[Spread], sides: Mapping[str, Mapping[int, Amount]], nothing: Amount
) -> dict[str, Amount]:
    """The same, from the net deltas' long and short parts."""
    pools: Pools[Amount] = defaultdict(lambda: nothing)
    pools |= {(code, sign): both[sign] for code, both in sides.items() for sign in _SIDES}
    credited = dict.fromkeys(sides, nothing)
    for spread in spreads:
        formed = _form(spread, pools)
        for leg in spread.legs:
            if leg.of in credited:
                credited[str(leg.of)] += formed * leg.ratio * spread.rate
    return credited


def _sides(deltas: Exact) -> dict[int, Exact]:
    return {sign: (deltas * sign).positive_part() for sign in _SIDES}


def _charge(spreads: Iterable[Spread], pools: Pools[Amount], nothing: Amount) -> Amount:
    return sum((_form(spread, pools) * spread.rate for spread in spreads), nothing)


def _form(spread: Spread, pools: Pools[Amount]) -> Amount:
    """As many as the pools allow, fractions kept: first with side A long, then with it short. Takes what it uses."""
    counts = []
    for sign_of_a in _SIDES:
        draws: dict[tuple[int | str, int], Fraction] = defaultdict(Fraction)
        for leg in spread.legs:
            draws[leg.of, sign_of_a if leg.side == "A" else -sign_of_a] += Fraction(leg.ratio)
        allowed = [pools[pool] * (1 / ratio) for pool, ratio in draws.items()]
        counts.append(formed := reduce(lambda fewest, other: fewest.minimum(other), allowed))
        for pool, ratio in draws.items():
            pools[pool] -= formed * ratio
    return counts[0] + counts[1]


def _use_nearest_first(pools: Pools[Amount], keys: Iterable[tuple[str, int]], used: Amount) -> None:
    for key in keys:
        taken = pools[key].minimum(used)
        pools[key], used = pools[key] - taken, used - taken
