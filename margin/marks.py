"""One day's settlement prices and risk values for a set of contracts."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Protocol

import numpy as np

from accounts.rules import MarginRules
from basics.exact import Exact
from basics.refusals import Waiting
from margin.models import RiskSource
from margin.portfolios import RiskModel
from margin.span.house_arrays import SpanFromPrices
from margin.span.model import SpanModel
from margin.span.stored import SpanFromFile
from market.calendar import Calendar
from market.models import Contract, PriceFile, SettlementPrice


@dataclass(frozen=True)
class Marks:
    """Each array has an element for each contract, in the order of the portfolios' columns."""

    prices: Exact
    future_multipliers: Exact  # 0 for an option
    option_multipliers: Exact  # 0 for a future
    model: RiskModel
    source: RiskSource


class RiskValues(Protocol):
    source: RiskSource

    def model(self, contracts: Sequence[Contract]) -> RiskModel:
        """Raises Waiting if it has no values for one of them."""


class DayMarks:
    """Remembers what it has read, so keep one only for a day that is published and can no longer change."""

    def __init__(self, day: date, rules: MarginRules, calendar: Calendar) -> None:
        self.day, self.rules, self.calendar = day, rules, calendar
        self.prices: dict[int, Decimal] = {}

    def of(self, contracts: Sequence[Contract]) -> Marks:
        """Raises Waiting with everything that is missing. Nothing is valued at zero or at an older price."""
        missing = self._load_prices(contracts)
        if missing and self.rules.span_source == "price_file":
            raise Waiting(missing)
        try:
            model = self._risk_values.model(contracts) if contracts else SpanModel({}, [])
        except Waiting as waiting:
            missing += waiting.missing
        if missing:
            raise Waiting(missing)
        multipliers = np.array([each.terms.product.multiplier for each in contracts], dtype=np.int64)
        is_option = np.array([each.terms.product.is_option for each in contracts], dtype=bool)
        return Marks(
            prices=Exact.of(self.prices[each.pk] for each in contracts),
            future_multipliers=Exact(multipliers * ~is_option),
            option_multipliers=Exact(multipliers * is_option),
            model=model,
            source=self._risk_values.source if contracts else RiskSource.NONE,
        )

    def _load_prices(self, contracts: Sequence[Contract]) -> list[str]:
        day = self.day
        if not self.prices and not PriceFile.objects.filter(day=day).exists():
            return [f"the price file for {day} (rb{day:%Y%m%d}.csv) has not been imported"]
        if unseen := [each.pk for each in contracts if each.pk not in self.prices]:
            self.prices.update(
                SettlementPrice.objects.filter(day=day, contract__in=unseen).values_list("contract", "price")
            )
        return [f"{each} has no settlement price for {day}" for each in contracts if each.pk not in self.prices]

    @cached_property
    def _risk_values(self) -> RiskValues:
        if self.rules.method == "var":
            raise Waiting(['VaR margin is not supported; import a house file with margin.method = "span"'])
        if self.rules.house_span and self.rules.span_source == "price_file":
            return SpanFromPrices(self.day, self.rules.house_span, self.calendar)
        return SpanFromFile(self.day)
