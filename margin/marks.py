"""One day's settlement prices and risk values for a set of contracts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from accounts.rules import MarginRules
from basics.exact import Exact
from basics.refusals import Waiting
from ledger.exchanges import exchange_of
from margin.models import RiskSource
from margin.portfolios import RiskModel, SumOfModels
from margin.risk_values import RiskValues
from margin.span.house_arrays import SpanFromPrices
from margin.span.stored import SpanFromFile
from margin.var.estimate import VarEstimate
from margin.var.stored import VarFromFiles
from market.calendar import Calendar
from market.models import Contract, PriceFile, SettlementPrice
from market.products import Product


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


class DayMarks:
    """Remembers what it has read, so keep one only while the day's files cannot change."""

    def __init__(self, day: date, rules: MarginRules, calendar: Calendar) -> None:
        self.day, self.rules, self.calendar = day, rules, calendar
        self.prices: dict[int, Decimal] = {}
        self._sources: dict[str, RiskValues[Any]] = {}

    def of(self, contracts: Sequence[Contract], newer_prices: Mapping[int, Decimal] | None = None) -> Marks:
        """Raises Waiting with everything that is missing. Nothing is valued at zero or at an older price."""
        if missing := self.missing(contracts):
            raise Waiting(list(missing.values()))
        products = [contract.terms.product for contract in contracts]
        multipliers = np.array([contract.terms.multiplier for contract in contracts], dtype=np.int64)
        is_option = np.array([product.is_option for product in products], dtype=bool)
        columns: dict[tuple[str, RiskValues[Any]], list[int]] = defaultdict(list)
        for column, product in enumerate(products):
            columns[product.exchange, self._source_of(product)].append(column)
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
        """What each contract lacks, by id. Raises Waiting if a whole file is lacking."""
        day, absent = self.day, []
        if not self.prices and not PriceFile.objects.filter(day=day).exists():
            absent.append(f"the price file for {day} (rb{day:%Y%m%d}.csv) has not been imported")
        by_source: dict[RiskValues[Any], list[Contract]] = defaultdict(list)
        lacking: set[str] = set()
        for contract in contracts:
            try:
                if contract.product not in lacking:
                    by_source[self._source_of(contract.terms.product)].append(contract)
            except Waiting as waiting:
                lacking.add(contract.product)
                absent += [each for each in waiting.missing if each not in absent]
        if absent:
            raise Waiting(absent)
        if unseen := [each.pk for each in contracts if each.pk not in self.prices]:
            self.prices.update(
                SettlementPrice.objects.filter(day=day, contract__in=unseen).values_list("contract", "price")
            )
        unpriced = {
            each.pk: f"{each} has no settlement price for {day}" for each in contracts if each.pk not in self.prices
        }
        for values, some in by_source.items():
            unpriced |= values.missing([each for each in some if each.pk in self.prices])
        return unpriced

    def _source_of(self, product: Product) -> RiskValues[Any]:
        """The house's own scan if it has one for the underlying. Otherwise the clearing house's, by SPAN or VaR."""
        if product.key not in self._sources:
            if product.is_nikkei:
                self._sources[product.key] = self.risk_values
            elif product.underlying in self.rules.house_scan:
                self._sources[product.key] = self._house_scans
            else:
                by_span = exchange_of(product).always_span or self.rules.method == "span"
                self._sources[product.key] = self._span_file if by_span else self._var_files
        return self._sources[product.key]

    @cached_property
    def risk_values(self) -> RiskValues[Any]:
        """For the Nikkei 225."""
        rules = self.rules
        if rules.method == "var" and rules.var_source == "estimate":
            return VarEstimate(self.day, self.prices, rules.house_var, self.calendar)
        if rules.method == "var":
            return self._var_files
        if rules.house_span and rules.span_source == "price_file":
            return SpanFromPrices(self.day, rules.house_span, self.calendar)
        return self._span_file

    @cached_property
    def _span_file(self) -> SpanFromFile:
        return SpanFromFile(self.day)

    @cached_property
    def _var_files(self) -> VarFromFiles:
        return VarFromFiles(self.day, self.prices)

    @cached_property
    def _house_scans(self) -> SpanFromPrices:
        return SpanFromPrices(self.day, self.rules.house_scan, self.calendar)
