"""One day's settlement prices and risk values for a set of contracts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from accounts.rules import MarginRules
from basics.exact import Exact
from basics.refusals import Waiting
from margin.models import RiskSource
from margin.portfolios import RiskModel
from margin.risk_values import RiskValues
from margin.span.house_arrays import SpanFromPrices
from margin.span.model import SpanModel
from margin.span.parameters import Definitions
from margin.span.stored import SpanFromFile
from margin.var.estimate import VarEstimate
from margin.var.stored import VarFromFiles
from market.calendar import Calendar
from market.models import Contract, PriceFile, SettlementPrice


@dataclass(frozen=True)
class Marks:
    """Each array has an element for each contract, in the order of the portfolios' columns."""

    prices: Exact
    future_multipliers: Exact  # 0 for an option
    option_multipliers: Exact  # 0 for a future
    weights: Exact  # in large lots
    model: RiskModel
    source: RiskSource


class DayMarks:
    """Remembers what it has read, so keep one only while the day's files cannot change."""

    def __init__(self, day: date, rules: MarginRules, calendar: Calendar) -> None:
        self.day, self.rules, self.calendar = day, rules, calendar
        self.prices: dict[int, Decimal] = {}

    def of(self, contracts: Sequence[Contract], newer_prices: Mapping[int, Decimal] | None = None) -> Marks:
        """Raises Waiting with everything that is missing. Nothing is valued at zero or at an older price."""
        if missing := self.missing(contracts):
            raise Waiting(list(missing.values()))
        products = [contract.terms.product for contract in contracts]
        multipliers = np.array([product.multiplier for product in products], dtype=np.int64)
        is_option = np.array([product.is_option for product in products], dtype=bool)
        return Marks(
            prices=Exact.of((newer_prices or self.prices)[each.pk] for each in contracts),
            future_multipliers=Exact(multipliers * ~is_option),
            option_multipliers=Exact(multipliers * is_option),
            weights=Exact.of(product.weight for product in products),
            model=self.risk_values.model(contracts) if contracts else SpanModel(Definitions({}), []),
            source=self.risk_values.source if contracts else RiskSource.NONE,
        )

    def missing(self, contracts: Sequence[Contract]) -> dict[int, str]:
        """What each contract lacks, by id. Raises Waiting if a whole file is lacking."""
        day, absent = self.day, []
        if not self.prices and not PriceFile.objects.filter(day=day).exists():
            absent.append(f"the price file for {day} (rb{day:%Y%m%d}.csv) has not been imported")
        try:
            values = self.risk_values if contracts else None
        except Waiting as waiting:
            absent += waiting.missing
        if absent:
            raise Waiting(absent)
        if unseen := [each.pk for each in contracts if each.pk not in self.prices]:
            self.prices.update(
                SettlementPrice.objects.filter(day=day, contract__in=unseen).values_list("contract", "price")
            )
        unpriced = {
            each.pk: f"{each} has no settlement price for {day}" for each in contracts if each.pk not in self.prices
        }
        return unpriced | (values.missing([each for each in contracts if each.pk in self.prices]) if values else {})

    @cached_property
    def risk_values(self) -> RiskValues[Any]:
        rules = self.rules
        if rules.method == "var" and rules.var_source == "estimate":
            return VarEstimate(self.day, self.prices, rules.house_var, self.calendar)
        if rules.method == "var":
            return VarFromFiles(self.day, self.prices)
        if rules.house_span and rules.span_source == "price_file":
            return SpanFromPrices(self.day, rules.house_span, self.calendar)
        return SpanFromFile(self.day)
