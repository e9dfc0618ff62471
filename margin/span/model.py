"""SPAN risk (SPAN証拠金額) for any number of portfolios at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from django.utils.translation import gettext as _
from numpy.typing import NDArray

from basics.exact import Exact
from margin.portfolios import Explanation, Portfolios
from margin.reach import Ceiling, Reach
from margin.span.ceiling import span_ceiling
from margin.span.commodity_values import PAIRED, CommodityValues
from margin.span.parameters import SCENARIOS, Definitions, RiskArray
from margin.span.spreads import credited_deltas, intra_and_spot_charges

_ROWS_AT_A_TIME = 8192  # so that the arrays stay in the processor's cache


@dataclass(frozen=True)
class CommodityRisk:
    """One combined commodity's parts, each rounded half up to the yen, for every portfolio."""

    totals: Exact  # the loss in each scenario
    scan: NDArray[np.int64]
    intra: NDArray[np.int64]
    spot: NDArray[np.int64]
    credit: NDArray[np.int64]
    short_option_minimum: NDArray[np.int64]

    @property
    def risk(self) -> NDArray[np.int64]:
        return (self.scan + self.intra + self.spot - self.credit).clip(min=self.short_option_minimum)


class SpanModel:
    def __init__(self, definitions: Definitions, arrays: Sequence[RiskArray]) -> None:
        """`arrays` are in the order of the portfolios' columns."""
        self.inter_spreads = definitions.inter_spreads
        self.losses = Exact.stack([array.exact_losses for array in arrays], SCENARIOS)
        codes = sorted({array.commodity for array in arrays})
        self.groups = {code: CommodityValues(definitions.commodities[code], arrays, self.losses) for code in codes}

    def risk(self, portfolios: Portfolios) -> NDArray[np.int64]:
        total = np.zeros(len(portfolios), dtype=np.int64)
        for rows, some in portfolios.in_blocks(_ROWS_AT_A_TIME):
            for part in self.parts(some).values():
                total[rows] += part.risk
        return total

    def ceiling(self, reach: Reach) -> Ceiling:
        return span_ceiling(self.groups, self.inter_spreads, reach)

    @property
    def is_convex(self) -> bool:
        """Scanning and the short option minimum are. Spreads are not, nor is a spot charge, which depends on them."""
        if self.inter_spreads and len(self.groups) > 1:
            return False
        return all(len(group.periods) == 1 for group in self.groups.values())

    def parts(self, portfolios: Portfolios) -> dict[str, CommodityRisk]:
        shorts, nothing = portfolios.shorts(), Exact.zeros(len(portfolios))
        parts, deltas = {}, {code: portfolios.times(group.deltas) for code, group in self.groups.items()}
        for code, group in self.groups.items():
            commodity, by_tier = group.commodity, [portfolios.times(losses) for losses in group.losses_by_tier]
            intra, spot = intra_and_spot_charges(commodity, group.periods, deltas[code])
            short = shorts.times(group.calls_and_puts)
            counted = short.row_sums() if commodity.short_option_method == "GROSS" else short.row_maxima()
            parts[code] = CommodityRisk(
                totals=sum(by_tier[1:], by_tier[0]),
                scan=sum((totals.row_maxima().positive_part() for totals in by_tier), nothing).round_half_up(),
                intra=intra.round_half_up(),
                spot=spot.round_half_up(),
                credit=nothing.numerators,
                short_option_minimum=(counted * commodity.short_option_rate).round_half_up(),
            )
        if self.inter_spreads and len(parts) > 1:
            net = {code: by_period.row_sums() for code, by_period in deltas.items()}
            for code, credited in credited_deltas(self.inter_spreads, net, nothing).items():
                credit = (_price_risk(parts[code].totals) * credited).over(abs(net[code]))
                parts[code] = replace(parts[code], credit=credit)
        return parts

    def explain(self, quantities: NDArray[np.int64]) -> list[Explanation]:
        explanations = []
        for code, part in self.parts(Portfolios(quantities.reshape(1, -1))).items():
            held = quantities * self.groups[code].members
            losses, worst = np.zeros(len(quantities), dtype=np.int64), []
            for tier in self.groups[code].losses_by_tier:
                by_position = tier * Exact(held).reshape(-1, 1)
                worst.append(int(by_position.numerators.sum(axis=0).argmax()))
                losses += by_position[:, worst[-1]].round_half_up()
            amounts = {
                _("Intra-commodity spread charge"): part.intra,
                _("Spot month charge"): part.spot,
                _("Inter-commodity credit"): -part.credit,
                _("Short option minimum (applies if larger)"): part.short_option_minimum,
            }
            lines = [
                (_("Scan risk"), int(part.scan[0])),
                *((name, int(yen[0])) for name, yen in amounts.items() if yen[0]),
            ]
            by_column = {int(column): int(losses[column]) for column in np.flatnonzero(held)}
            explanations.append(
                Explanation(code, lines, int(part.risk[0]), "; ".join(map(_scenario, worst)), by_column)
            )
        return explanations


def _price_risk(totals: Exact) -> Exact:
    """What is left of the worst scenario once volatility and the passing of time are averaged out."""
    rows, active = np.arange(len(totals.numerators)), totals.numerators.argmax(axis=1)
    twice = totals[rows, active] + totals[rows, PAIRED[active]] - totals[:, 0] - totals[:, 1]
    return Exact(twice.numerators, twice.denominator * 2).positive_part()


def _scenario(index: int) -> str:
    if index >= SCENARIOS - 2:
        return _("an extreme rise") if index % 2 == 0 else _("an extreme fall")
    move = {"move": ["0", "+1/3", "-1/3", "+2/3", "-2/3", "+3/3", "-3/3"][index // 2]}
    if index % 2:
        return _("price %(move)s of the scan range, volatility down") % move
    return _("price %(move)s of the scan range, volatility up") % move
