"""One day's settlement prices and risk values for a set of contracts."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from accounts.rules import MarginRules
from basics.exact import Exact
from basics.refusals import Waiting
from margin.models import RiskSource
from margin.portfolios import RiskModel
from margin.span.house_arrays import build_span
from margin.span.model import SpanModel
from margin.span.stored import load_span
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


def load_marks(day: date, contracts: Sequence[Contract], rules: MarginRules, calendar: Calendar) -> Marks:
    """Raises Waiting with everything that is missing. Nothing is valued at zero or at an older price."""
    listed = SettlementPrice.objects.filter(day=day, contract__in=contracts)
    prices = dict(listed.values_list("contract_id", "price"))
    if PriceFile.objects.filter(day=day).exists():
        missing = [f"{each} has no settlement price for {day}" for each in contracts if each.pk not in prices]
    else:
        missing = [f"the price file for {day} (rb{day:%Y%m%d}.csv) has not been imported"]
    if missing and rules.span_source == "price_file":
        raise Waiting(missing)
    try:
        model, source = _load_model(day, contracts, rules, calendar)
    except Waiting as waiting:
        raise Waiting([*missing, *waiting.missing]) from None
    if missing:
        raise Waiting(missing)
    multipliers = np.array([each.terms.product.multiplier for each in contracts], dtype=np.int64)
    is_option = np.array([each.terms.product.is_option for each in contracts], dtype=bool)
    return Marks(
        prices=Exact.of(prices[each.pk] for each in contracts),
        future_multipliers=Exact(multipliers * ~is_option),
        option_multipliers=Exact(multipliers * is_option),
        model=model,
        source=source,
    )


def _load_model(
    day: date, contracts: Sequence[Contract], rules: MarginRules, calendar: Calendar
) -> tuple[RiskModel, RiskSource]:
    if not contracts:
        return SpanModel({}, []), RiskSource.NONE
    if rules.method == "var":
        raise Waiting(['VaR margin is not supported; import a house file with margin.method = "span"'])
    if rules.house_span and rules.span_source == "price_file":
        return build_span(day, contracts, rules.house_span, calendar), RiskSource.PRICE_FILE
    return load_span(day, contracts), RiskSource.SPAN_FILE
