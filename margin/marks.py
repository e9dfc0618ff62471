"""One day's settlement prices and risk values for a set of contracts."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from threading import Lock
from typing import Any, cast

import numpy as np

from accounts.rules import MarginRules
from basics.exact import Exact
from basics.refusals import Waiting
from margin.day_values import DayValues
from margin.estimates.estimate import estimate
from margin.models import RiskSource
from margin.portfolios import RiskModel, SumOfModels
from margin.risk_values import RiskValues
from market.calendar import Calendar
from market.models import Contract, PriceFile
from market.repricing import Chains, Repricer


@dataclass(frozen=True)
class Marks:
    """Each array has an element for each contract, in the order of the portfolios' columns."""

    prices: Exact
    future_multipliers: Exact  # 0 for an option
    option_multipliers: Exact  # 0 for a future
    weights: Exact  # in large lots
    model: RiskModel
    source: RiskSource
    houses: Sequence["Marks"] = ()  # if two clearing houses are involved: each one's model and options alone


class DayMarks(DayValues):
    """While its SQ is put off, an expired contract has the values of its last trading day.

    With `estimating`, one that lacks a price or risk values gets the house's estimate, and is in `estimated`.
    """

    def __init__(self, day: date, rules: MarginRules, calendar: Calendar, estimating: bool = False) -> None:
        super().__init__(day, rules, calendar)
        self.estimating = estimating
        self.stale: set[int] = set()  # those of `estimated` that rest on an earlier day
        self._lacks: dict[int, str] = {}  # for every contract looked up; blank if nothing
        self._chains: Chains = {}
        self._reading = Lock()  # a web process's threads share one, and must not see half an estimate

    def of(self, contracts: Sequence[Contract], newer_prices: Mapping[int, Decimal] | None = None) -> Marks:
        """Raises Waiting with everything that is missing. Nothing is valued at zero."""
        if missing := self.missing(contracts):
            raise Waiting(list(missing.values()))
        products = [contract.terms.product for contract in contracts]
        multipliers = np.array([contract.terms.multiplier for contract in contracts], dtype=np.int64)
        is_option = np.array([product.is_option for product in products], dtype=bool)
        columns: dict[tuple[str, RiskValues[Any]], list[int]] = defaultdict(list)
        for column, (contract, product) in enumerate(zip(contracts, products, strict=True)):
            columns[product.exchange, cast(RiskValues[Any], self.source_for(contract))].append(column)
        parts = {key: (np.array(some), key[1].model([contracts[n] for n in some])) for key, some in columns.items()}
        sources = [values.source for _exchange, values in parts]
        marks = Marks(
            prices=Exact.of((newer_prices or self.prices)[each.pk] for each in contracts),
            future_multipliers=Exact(multipliers * ~is_option),
            option_multipliers=Exact(multipliers * is_option),
            weights=Exact.of(product.weight for product in products),
            model=next(iter(parts.values()))[1] if len(parts) == 1 else SumOfModels(list(parts.values())),
            source=max(sources, key=lambda source: source.is_estimate, default=RiskSource.NONE),
        )
        if len(exchanges := {exchange for exchange, _values in parts}) < 2:
            return marks
        houses = [
            replace(
                marks,
                model=SumOfModels([part for key, part in parts.items() if key[0] == exchange]),
                option_multipliers=Exact(multipliers * is_option * [each.exchange == exchange for each in products]),
            )
            for exchange in exchanges
        ]
        return replace(marks, houses=houses)

    def missing(self, contracts: Sequence[Contract]) -> dict[int, str]:
        """What each contract lacks, by id. Unless it is estimating, raises Waiting if a whole file is lacking."""
        return self._lacking(contracts, waits_for=lambda _contract: True)

    def lacking(self, contracts: Sequence[Contract]) -> dict[int, str]:
        """The same, but it waits only for JPX's price file and for the Nikkei 225's risk file."""
        found = self._lacking(contracts, waits_for=lambda contract: contract.terms.product.is_nikkei)
        if not self.estimating and any(each.pk in found and each.terms.product.is_nikkei for each in contracts):
            self.risk_values.require_nikkei()
        return found

    def repricer(self, contracts: Sequence[Contract]) -> Repricer:
        """It starts from the same prices as `of`."""
        self.missing(contracts)
        return Repricer(self.day, contracts, self.calendar, self.prices, self._chains)

    def _lacking(self, contracts: Sequence[Contract], waits_for: Callable[[Contract], bool]) -> dict[int, str]:
        day, absent = self.day, []
        if not (self.estimating or self._has_price_file):
            absent.append(f"the price file for {day} (rb{day:%Y%m%d}.csv) has not been imported")
        if any(each.pk not in self._lacks for each in contracts):
            with self._reading:
                self._look_up([each for each in contracts if each.pk not in self._lacks])
        lacking = [each for each in contracts if self._lacks[each.pk]]
        if not self.estimating:
            absent += [name for each in lacking if waits_for(each) for name in self.files_awaited(each)]
        if absent:
            raise Waiting(list(dict.fromkeys(absent)))
        return {each.pk: self._lacks[each.pk] for each in lacking}

    def _look_up(self, contracts: Sequence[Contract]) -> None:
        put_off = {each for each in contracts if each.terms.awaits_sq_put_off(self.day, self.calendar)}
        self.read([each for each in contracts if each not in put_off])
        for contract in contracts:
            values = self.on(contract.last_trading_day) if contract in put_off else self
            if values is not self:
                values.read([contract])
            if self.estimating and not values.has(contract) and estimate(values, contract):
                self.stale.add(contract.pk)
            if values is not self and values.has(contract):
                self.estimated |= values.estimated & {contract.pk}
                self.prices[contract.pk] = values.prices[contract.pk]
                self.keep_risk_values(contract, values)
            self._lacks[contract.pk] = "" if values.has(contract) else values.what_lacks(contract)

    @cached_property
    def _has_price_file(self) -> bool:
        return PriceFile.objects.filter(day=self.day).exists()
