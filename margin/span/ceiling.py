"""The most SPAN risk that working orders can lead to, however much of each fills."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce

import numpy as np

from basics.exact import Exact
from margin.portfolios import Portfolios
from margin.reach import Ceiling, Reach, Whole
from margin.span.between import Between
from margin.span.commodity_values import PAIRED, CommodityValues
from margin.span.parameters import SCENARIOS, Spread, tiers_of
from margin.span.spreads import charges_on, credited_of


def span_ceiling(groups: Mapping[str, CommodityValues], inter_spreads: Sequence[Spread], reach: Reach) -> Ceiling:
    credited = inter_spreads and len(groups) > 1 and not reach.is_rough
    credits = _least_credits(groups, inter_spreads, reach) if credited else {}
    ceilings = []
    for code, group in groups.items():
        own = reach.tilted_by(group.members)
        scanned = _scanned(group, own, credits.get(code))
        ceilings.append(reduce(Ceiling.or_higher, _short_option_minimums(group, own, scanned.most), scanned))
    return reduce(Ceiling.plus, ceilings)


def _scanned(group: CommodityValues, reach: Reach, credits: Whole | None) -> Ceiling:
    """Scan risk and the charges, less the credit. Scan risk and the spread charge are each rounded, hence the yen."""
    rate = _most_per_delta(group)
    intra, spot = _most_charges(group, reach, rate)
    if len(group.scan_tiers) > 1:
        tiers = zip(group.scan_tiers, group.losses_by_tier, strict=True)
        scans = (reach.tilted_by(inside).peaks(_or_nothing(losses)).highest() for inside, losses in tiers)
        return reduce(Ceiling.plus, scans).raised(intra + spot + 1)
    losses = _or_nothing(group.losses_by_tier[0])
    peaks = reach.peaks(losses).raised(intra[:, None])
    # Every spread uses up both long and short delta, so either side alone bounds the charge. Which is the smaller
    # depends on the scenario: where a fall hurts most the portfolio is long, and its short side is.
    if intra.any() and rate is not None and not reach.is_rough:
        for side in (rate, -rate):
            peaks = peaks.or_lower(reach.peaks_with_longs(losses, group.deltas * side))
    return (peaks if credits is None else peaks.raised(-credits)).highest().raised(spot + 1)


def _most_charges(group: CommodityValues, reach: Reach, per_delta: Fraction | None) -> tuple[Whole, Whole]:
    commodity, nothing = group.commodity, Exact.zeros(len(reach.room))
    if len(group.periods) == 1 and per_delta is not None and not commodity.spot_rates:
        return nothing.numerators, nothing.numerators
    sides = Between.sides(*reach.span_of(group.deltas))
    spreads = (*commodity.period_spreads, *commodity.tier_spreads)
    if per_delta is not None and len(commodity.tiers) == len(spreads) == 1 and not commodity.spot_rates:
        smaller = sides[1].most.row_sums().minimum(sides[-1].most.row_sums())  # the usual case, and far quicker
        return (smaller * per_delta).ceil(), nothing.numerators
    intra, spot = charges_on(commodity, group.periods, sides, Between(nothing, nothing))
    return intra.most.ceil(), spot.most.ceil()


def _most_per_delta(group: CommodityValues) -> Fraction | None:
    """The most that any spread charges for one delta of a side. None if a delta could serve twice, or need not."""
    commodity = group.commodity
    if any(len(tiers_of(period, commodity.tiers)) > 1 for period in group.periods):
        return None
    rates = []
    for spread in (*commodity.period_spreads, *commodity.tier_spreads):
        if not (deltas := min(sum(leg.ratio for leg in spread.legs if leg.side == side) for side in "AB")):
            return None
        rates.append(Fraction(spread.rate) / Fraction(deltas))
    return max(rates, default=Fraction(0))


def _short_option_minimums(group: CommodityValues, reach: Reach, scanned: Whole) -> Iterator[Ceiling]:
    """One for calls and puts together, or one for each. With no options it is the floor of zero."""
    commodity, kinds, tilts = group.commodity, group.calls_and_puts, reach.without_risk()
    most_short = Portfolios((-reach.start - reach.room @ reach.moves.clip(max=0)).clip(min=0))
    for scales in [kinds.row_sums()] if commodity.short_option_method == "GROSS" else [kinds[:, 0], kinds[:, 1]]:
        rates = scales * commodity.short_option_rate
        apart = tilts.raised(most_short.times(rates).ceil() + 1)
        if reach.is_rough or not rates.numerators.any() or (apart.most <= scanned).all():
            yield apart
            continue
        shorts = Exact(-np.diag(rates.numerators)[:, np.flatnonzero(rates.numerators)], rates.denominator)
        yield reach.peaks_with_longs(Exact.zeros(len(group.members))[:, None], shorts).highest().raised(1)


def _least_credits(groups: Mapping[str, CommodityValues], spreads: Sequence[Spread], reach: Reach) -> dict[str, Whole]:
    """For each region and scenario, the inter-commodity credit that is sure if that scenario is the worst."""
    nothing = Exact.zeros(len(reach.room))
    sides = {}
    for code, group in groups.items():
        least, most = reach.span_of(group.deltas.row_sums()[:, None])
        sides[code] = Between.sides(least[:, 0], most[:, 0])
    credits = {}
    for code, credited in credited_of(spreads, sides, Between(nothing, nothing)).items():
        if credited.least.numerators.any() and len(groups[code].scan_tiers) == 1:
            (losses,) = groups[code].losses_by_tier
            price_risks = (losses + losses[:, PAIRED] - losses[:, :1] - losses[:, 1:2]) * Fraction(1, 2)
            least, _most = reach.span_of(_or_nothing(price_risks))
            delta = (sides[code][1] + sides[code][-1]).most
            credits[code] = (least.positive_part() * credited.least[:, None]).over(delta[:, None])
    return credits


def _or_nothing(losses: Exact) -> Exact:
    """With one more scenario in which nothing is lost, since scan risk is never negative."""
    return Exact(np.insert(losses.numerators, SCENARIOS, 0, axis=1), losses.denominator)
