"""What the sources of SPAN arrays have in common, and the arrays that they derive for a contract that has none."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_HALF_UP, ROUND_UP, Decimal
from fractions import Fraction
from typing import Self

from margin.risk_values import RiskValues, Share
from margin.span.model import SpanModel
from margin.span.parameters import SCENARIOS, Definitions, RiskArray, Tier
from market.models import Contract


class SpanSource(RiskValues[RiskArray]):
    definitions: Definitions

    def model(self, contracts: Sequence[Contract]) -> SpanModel:
        return SpanModel(self.definitions, [self.values[contract.pk] for contract in contracts])

    def blended(self, contract: Contract, price: Decimal, shares: Sequence[Share]) -> RiskArray:
        parts = [(self.values[share.contract.pk], share.lots_for(contract)) for share in shares]
        losses = [_rounded(sum(Fraction(a.losses[n]) * lots for a, lots in parts), "1") for n in range(SCENARIOS)]
        if contract.strike is not None:  # a long option can lose no more than it is worth
            worth = _rounded(Fraction(price) * contract.terms.multiplier, "1")
            losses = [min(loss, worth) for loss in losses]
        first, like = parts[0][0], shares[0].contract
        delta = sum(Fraction(self.values[other.pk].delta) * weight for other, weight in shares)
        return RiskArray(
            commodity=first.commodity,
            kind=contract.terms.kind,
            period=first.period if shares[0].is_of_the_month_of(contract) else contract.period,
            losses=tuple(losses),
            delta=_rounded(delta, "0.0001", ROUND_HALF_UP),
            scale=first.scale * contract.terms.multiplier / like.terms.multiplier,
        )

    def carried(self, contract: Contract, earlier: Self, futures: Sequence[Contract]) -> RiskArray | None:
        """The scenarios are the same every day. A month that has left the tiers counts in the first, so that a spread
        against it is still charged."""
        array, commodities = earlier.values[contract.pk], self.definitions.commodities
        if (commodity := commodities.get(array.commodity)) is None:
            return None
        if contract.last_trading_day < self.day:
            tiers, scan_tiers = (_reaching(each, array.period) for each in (commodity.tiers, commodity.scan_tiers))
            widened = replace(commodity, tiers=tiers, scan_tiers=scan_tiers)
            self.definitions = replace(self.definitions, commodities=commodities | {commodity.code: widened})
        return array


def _reaching(tiers: tuple[Tier, ...], period: str) -> tuple[Tier, ...]:
    start = min((tier.first for tier in tiers), default="")
    return tuple(replace(tier, first=min(start, period[:6])) if tier.first == start else tier for tier in tiers)


def _rounded(value: Fraction | int, unit: str, rounding: str = ROUND_UP) -> Decimal:
    """Unless told otherwise away from zero, which asks no less of a long lot or of a short one."""
    return (Decimal(value.numerator) / value.denominator).quantize(Decimal(unit), rounding)
