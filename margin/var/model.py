"""VaR risk for any number of portfolios at once."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any

import numpy as np
from django.utils.translation import gettext as _
from numpy.typing import NDArray

from basics.exact import Exact, largest
from margin.portfolios import Explanation, Portfolios
from margin.reach import Ceiling, Reach
from margin.var.ceiling import ceiling_of
from margin.var.parameters import HISTORICAL, Group, Scenarios, UnitValues

_ROWS_AT_A_TIME = 256  # so that a block's results stay in the processor's cache
_ROWS_CHECKED_AT_A_TIME = 16 * _ROWS_AT_A_TIME
_INT32_LIMIT = 2**31


def expected_shortfall(results: NDArray[np.integer], historical: int, stress_count: int, confidence: Decimal) -> Exact:
    """Minus the mean of each row's worst results, the boundary one counting in part. It reorders `results`.

    With 1,250 historical results and 2 of stress at 97.5%, that is the worst 31 and 0.3 of the next, over 31.3.
    """
    return _shortfall_of([results], results.shape[1], historical, stress_count, confidence)


def _shortfall_of(
    blocks: Iterable[NDArray[np.integer]], width: int, historical: int, stress_count: int, confidence: Decimal
) -> Exact:
    """The same for blocks of rows. Only the worst of each are kept, and the rest is done once for them all."""
    tail = (historical + min(width - historical, stress_count)) * (1 - Fraction(confidence) / 100)
    whole, pasts, stresses = int(tail), [], []
    for results in blocks:
        past = results[:, :historical]
        if whole < historical:
            past.partition(whole, axis=1)
        pasts.append(past[:, : whole + 1].copy())
        stresses.append(results[:, historical:].copy())
    stress = np.sort(np.vstack(stresses), axis=1)[:, :stress_count]
    worst = np.sort(np.hstack([np.vstack(pasts), stress]), axis=1)
    worst = worst if worst.dtype == object else worst.astype(np.int64)
    total = Exact(worst[:, :whole]).row_sums() + Exact(worst[:, whole]) * (tail - whole)
    mean: Exact = total * (-1 / tail)
    return mean


class GroupValues:
    """An aggregation group, with the contracts at or below it."""

    def __init__(self, model: "VarModel", code: str) -> None:
        self.model, self.code, self.group = model, code, model.groups[code]
        below = {each: model.path_of(each) for each in {contract.group for contract in model.contracts}}
        self.members = np.array([code in below[contract.group] for contract in model.contracts])
        children = {path[path.index(code) - 1] for path in below.values() if code in path[1:]}
        self.children = [GroupValues(model, child) for child in sorted(children)]
        self.first = next(contract for contract, inside in zip(model.contracts, self.members, strict=True) if inside)
        self.scenarios = model.scenarios[self.first.group]
        self.only_child = next((child for child in self.children if (child.members == self.members).all()), None)
        self.limits_offsets = bool(self.children) and (self.group.a is not None or self.group.b is not None)

    def risk(self, portfolios: Portfolios) -> NDArray[np.int64]:
        """max(X, Y − a(Y − X), bY), where X is the risk of everything together and Y the sum of the sub-groups'."""
        if self.only_child:
            return self.only_child.risk(portfolios)
        joint = self._joint(portfolios)
        if not self.limits_offsets:
            return joint
        apart = Exact(sum((child.risk(portfolios) for child in self.children), np.zeros_like(joint)))
        limited = apart - (apart - Exact(joint)) * (1 if self.group.a is None else self.group.a)
        return joint.clip(min=np.maximum(limited.ceil(), (apart * (self.group.b or 0)).ceil()))

    def _joint(self, portfolios: Portfolios) -> NDArray[np.int64]:
        loss = np.zeros(len(portfolios), dtype=np.int64)
        for rows, some in portfolios.in_blocks(_ROWS_CHECKED_AT_A_TIME):
            loss[rows] = self._loss_in(self._results_in_blocks(some))
        if self.first.method != HISTORICAL:
            loss += self.spread_charge(portfolios)
        # An option's result is its whole value, so today's value is added back.
        options = portfolios.times(self.model.option_values * Exact(self.members.astype(np.int64))).truncate()
        return (loss + options).clip(min=0)

    def loss_in(self, results: NDArray[np.integer]) -> NDArray[np.int64]:
        """It reorders `results`."""
        return self._loss_in([results])

    def _loss_in(self, blocks: Iterable[NDArray[np.integer]]) -> NDArray[np.int64]:
        if self.first.method != HISTORICAL or (confidence := self.group.confidence) is None:
            return np.concatenate([np.asarray(-results.min(axis=1), dtype=np.int64) for results in blocks])
        width, historical = len(self.first.values), self.scenarios.historical
        return _shortfall_of(blocks, width, historical, self.group.stress_count, confidence).ceil()

    def results(self, portfolios: Portfolios) -> NDArray[np.integer]:
        # Half-width integers are twice as quick, and nearly every block fits in them.
        if portfolios.totals_within(self._reach, _INT32_LIMIT):
            return np.asarray(portfolios.net.astype(np.int32) @ self._narrow_values)
        return portfolios.times(Exact(self.values), bound=largest(self._reach)).numerators

    def _results_in_blocks(self, portfolios: Portfolios) -> Iterator[NDArray[np.integer]]:
        if not portfolios.totals_within(self._reach, _INT32_LIMIT):
            return (self.results(some) for _rows, some in portfolios.in_blocks(_ROWS_AT_A_TIME))
        net: Any = portfolios.net.astype(np.int32)
        return (np.asarray(some.net @ self._narrow_values) for _, some in Portfolios(net).in_blocks(_ROWS_AT_A_TIME))

    def spread_charge(self, portfolios: Portfolios) -> NDArray[np.int64]:
        """Months are netted first, so a standard and a mini contract of one month form no spread."""
        charge = Exact.zeros(len(portfolios))
        for per_lot in self.months_by_family:
            by_month = portfolios.times(per_lot)
            charge += by_month.positive_part().row_sums().minimum((-by_month).positive_part().row_sums())
        return charge.ceil()

    @cached_property
    def months_by_family(self) -> list[Exact]:
        """For each product group with several months: a lot's delta in each month, times the charge for a spread."""
        contracts, families = self.model.contracts, []
        inside = [contract for contract, member in zip(contracts, self.members, strict=True) if member]
        deltas = Exact.of(contract.delta for contract in contracts) * Exact(self.members.astype(np.int64))
        for family in sorted({contract.product_group for contract in inside}):
            if len(months := sorted({each.period for each in inside if each.product_group == family})) > 1:
                places = np.array([[(c.product_group, c.period) == (family, m) for m in months] for c in contracts])
                families.append(deltas[:, None] * Exact(places.astype(np.int64)) * self.model.spread_risks[family])
        return families

    @property
    def is_convex(self) -> bool:
        """The mean of the worst results is, and so are the limits on offsets. A spread charge is not."""
        forms_spreads = self.first.method != HISTORICAL and bool(self.months_by_family)
        return not forms_spreads and all(child.is_convex for child in self.children)

    @cached_property
    def values(self) -> NDArray[np.integer]:
        nothing = np.zeros_like(self.first.values)
        return np.stack(
            [c.values if inside else nothing for c, inside in zip(self.model.contracts, self.members, strict=True)]
        )

    @cached_property
    def _narrow_values(self) -> NDArray[np.int32]:
        """Wrong for a contract that does not fit, which no portfolio that uses these holds."""
        return self.values.astype(np.int32, copy=False)

    @cached_property
    def _reach(self) -> NDArray[np.int64]:
        return np.asarray(
            np.maximum(self.values.max(axis=1).astype(np.int64), -self.values.min(axis=1).astype(np.int64))
        )


class VarModel:
    def __init__(
        self,
        groups: Mapping[str, Group],
        scenarios: Mapping[str, Scenarios],
        contracts: Sequence[UnitValues],
        option_values: Exact,
        spread_risks: Mapping[str, Decimal],
    ) -> None:
        """`contracts` and `option_values`, a lot's worth at its settlement price, are in the order of the columns."""
        self.groups, self.scenarios, self.contracts = groups, scenarios, contracts
        self.option_values, self.spread_risks = option_values, spread_risks
        tops = {self.path_of(each)[-1] for each in {contract.group for contract in contracts}}
        self.tops = [GroupValues(self, code) for code in sorted(tops)]

    def path_of(self, code: str) -> list[str]:
        """From a group up to the top."""
        return [code, *self.path_of(parent)] if (parent := self.groups[code].parent) else [code]

    def risk(self, portfolios: Portfolios) -> NDArray[np.int64]:
        return sum((top.risk(portfolios) for top in self.tops), np.zeros(len(portfolios), dtype=np.int64))

    def ceiling(self, reach: Reach) -> Ceiling:
        return reduce(Ceiling.plus, (ceiling_of(top, reach.tilted_by(top.members)) for top in self.tops))

    @property
    def is_convex(self) -> bool:
        return all(top.is_convex for top in self.tops)

    def explain(self, quantities: NDArray[np.int64]) -> list[Explanation]:
        explanations, portfolio = [], Portfolios(quantities.reshape(1, -1))
        for top in self.tops:
            risk, worst = int(top.risk(portfolio)[0]), int(top.results(portfolio)[0].argmin())
            losses = (
                (self.option_values - Exact(top.values[:, worst].astype(np.int64))) * Exact(quantities)
            ).round_half_up()
            if top.first.method == HISTORICAL:
                parts = [(_("Mean loss in the worst scenarios"), risk)]
            else:
                spreads = int(top.spread_charge(portfolio)[0])
                parts = [
                    (_("Loss in the worst scenario"), risk - spreads),
                    (_("Intra-commodity spread charge"), spreads),
                ]
            by_column = {int(column): int(losses[column]) for column in np.flatnonzero(quantities * top.members)}
            explanations.append(Explanation(top.code, parts, risk, top.scenarios.names[worst], by_column))
        return explanations
