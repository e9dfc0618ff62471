"""SPAN risk (SPAN証拠金額) for any number of portfolios at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from django.utils.translation import gettext as _
from numpy.typing import NDArray

from basics.exact import Exact
from margin.portfolios import Explanation, Portfolios
from margin.span.parameters import SCENARIOS, Commodity, RiskArray
from margin.span.spreads import intra_commodity_charge
from market.products import Kind


@dataclass(frozen=True)
class CommodityRisk:
    """One combined commodity's parts, each rounded half up to the yen, for every portfolio."""

    totals: Exact  # the loss in each scenario
    scan: NDArray[np.int64]
    intra: NDArray[np.int64]
    short_option_minimum: NDArray[np.int64]

    @property
    def risk(self) -> NDArray[np.int64]:
        return (self.scan + self.intra).clip(min=self.short_option_minimum)


class SpanModel:
    def __init__(self, commodities: Mapping[str, Commodity], arrays: Sequence[RiskArray]) -> None:
        """`arrays` are in the order of the portfolios' columns."""
        self.commodities = commodities
        self.periods = sorted({array.period for array in arrays})
        self.losses = Exact.of(loss for array in arrays for loss in array.losses).reshape(-1, SCENARIOS)
        self.scales = Exact.of(array.scale for array in arrays).reshape(-1, 1)
        in_period = np.array([self.periods.index(array.period) for array in arrays]).reshape(-1, 1)
        deltas = Exact.of(array.delta for array in arrays).reshape(-1, 1) * self.scales
        self.deltas = deltas * _mask(in_period == np.arange(len(self.periods)))
        kinds = np.array([array.kind for array in arrays], dtype=str).reshape(-1, 1)
        self.calls_and_puts = self.scales * _mask(kinds == np.array([Kind.CALL, Kind.PUT], dtype=str))
        codes = np.array([array.commodity for array in arrays], dtype=str).reshape(-1, 1)
        self.members = {code: _mask(codes == code) for code in sorted({array.commodity for array in arrays})}

    def risk(self, portfolios: Portfolios) -> NDArray[np.int64]:
        total = np.zeros(len(portfolios), dtype=np.int64)
        for part in self.parts(portfolios).values():
            total += part.risk
        return total

    def explain(self, quantities: NDArray[np.int64]) -> list[Explanation]:
        explanations = []
        for code, part in self.parts(Portfolios(quantities.reshape(1, -1))).items():
            worst = int(part.totals.numerators[0].argmax())
            held = Exact(quantities) * self.members[code].reshape(-1)
            losses = (self.losses[:, worst] * held).round_half_up()
            parts = [
                (_("Scan risk"), int(part.scan[0])),
                (_("Intra-commodity spread charge"), int(part.intra[0])),
                (_("Short option minimum (applies if larger)"), int(part.short_option_minimum[0])),
            ]
            by_column = {int(column): int(losses[column]) for column in np.flatnonzero(held.numerators)}
            explanations.append(Explanation(code, parts, int(part.risk[0]), _scenario(worst), by_column))
        return explanations

    def parts(self, portfolios: Portfolios) -> dict[str, CommodityRisk]:
        shorts, parts = portfolios.shorts(), {}
        for code, members in self.members.items():
            commodity = self.commodities[code]
            totals = portfolios.times(self.losses * members)
            intra = intra_commodity_charge(commodity, self.periods, portfolios.times(self.deltas * members))
            short = shorts.times(self.calls_and_puts * members)
            counted = short.row_sums() if commodity.short_option_method == "GROSS" else short.row_maxima()
            parts[code] = CommodityRisk(
                totals=totals,
                scan=totals.row_maxima().positive_part().round_half_up(),
                intra=intra.round_half_up(),
                short_option_minimum=(counted * commodity.short_option_rate).round_half_up(),
            )
        return parts


def _mask(condition: NDArray[np.bool_]) -> Exact:
    return Exact(condition.astype(np.int64))


def _scenario(index: int) -> str:
    if index >= SCENARIOS - 2:
        return _("an extreme rise") if index % 2 == 0 else _("an extreme fall")
    move = {"move": ["0", "+1/3", "-1/3", "+2/3", "-2/3", "+3/3", "-3/3"][index // 2]}
    if index % 2:
        return _("price %(move)s of the scan range, volatility down") % move
    return _("price %(move)s of the scan range, volatility up") % move
