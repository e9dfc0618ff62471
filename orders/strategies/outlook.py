"""What a strategy could gain or lose, before fees. Floats, for charts and estimates, never for the books."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from market.models import Contract
from market.option_chain import OptionChain
from market.pricing import DAYS_A_YEAR, EuropeanOptions, Floats
from market.repricing import value_at_sq
from orders.strategies.strategy_entry import StrategyProposal

_POINTS = 121


class Greeks(NamedTuple):
    """In yen: for 1.0 on the underlying, that again, a point of volatility, and a day."""

    delta: float
    gamma: float
    vega: float
    theta: float


@dataclass(frozen=True)
class StrategyOutlook:
    by_own_price: bool  # for futures alone, the levels are the strategy's own price and not the underlying's
    here: float
    levels: list[float]
    at_expiry: list[float]  # the first expiry, if there are several
    today: list[float] | None
    greatest_gain: int | None  # None if there is no limit
    greatest_loss: int | None
    break_evens: list[Decimal]
    greeks: Greeks | None  # None if an option has no volatility


class _Holding(NamedTuple):
    contract: Contract
    yen_a_point: int
    paid: float
    settlement: float
    model: EuropeanOptions | None


def outlook_of(asked: StrategyProposal) -> StrategyOutlook:
    """At its limit, or with none at the last settlement prices."""
    funds, legs = asked.proposal.funds, asked.proposal.legs
    market, options = funds.market, [leg.contract for leg in legs if leg.product.is_option]
    chains = OptionChain.load(market.published or date.min, options, market.calendar)
    holdings = []
    for leg, (terms, quantity) in zip(legs, asked.strategy.legs, strict=True):
        chain, settlement = chains.get((leg.contract.product, terms.last_trading_day)), funds.prices[leg.contract.pk]
        paid, model = leg.ticket.price or settlement, chain.option(leg.contract) if chain else None
        holdings.append(_Holding(leg.contract, quantity * terms.multiplier, float(paid), float(settlement), model))
    return _of_options(holdings) if options else _of_futures(asked, holdings)


def _of_futures(asked: StrategyProposal, holdings: Sequence[_Holding]) -> StrategyOutlook:
    strategy = asked.strategy
    yen_a_point = strategy.side * strategy.units * strategy.unit[0].terms.multiplier
    paid = sum(each.yen_a_point * each.paid for each in holdings) / yen_a_point
    here = sum(each.yen_a_point * each.settlement for each in holdings) / yen_a_point
    reach = max(holdings[0].settlement * 0.005, 2 * abs(paid - here))
    levels = np.linspace(paid - reach, paid + reach, 3)
    greeks = Greeks(sum(each.yen_a_point for each in holdings), 0, 0, 0)
    gains = ((levels - paid) * yen_a_point).tolist()
    return StrategyOutlook(True, here, levels.tolist(), gains, None, None, None, [_level(paid)], greeks)


def _of_options(holdings: Sequence[_Holding]) -> StrategyOutlook:
    options = [each for each in holdings if each.contract.strike is not None]
    strikes = sorted({float(each.contract.strike or 0) for each in options})
    first = min(options, key=lambda each: each.contract.last_trading_day)
    here = float(first.model.spot) if first.model else strikes[len(strikes) // 2]
    years = float(first.model.years) if first.model else 0.0

    def at_expiry(levels: Floats) -> Floats:
        total = np.zeros_like(levels)
        for each in holdings:
            worth = value_at_sq(each.contract, levels)
            if each.model and each.contract.last_trading_day > first.contract.last_trading_day:
                worth = replace(each.model, spot=levels, years=np.maximum(each.model.years - years, 0)).value()
            total += (worth - each.paid) * each.yen_a_point
        return total

    deviation = float(first.model.volatility) * years**0.5 * here if first.model else 0
    margin = max(deviation, (strikes[-1] - strikes[0]) / 2, here * 0.002)
    shown = np.union1d(
        np.linspace(max(min(strikes[0], here) - margin, 0), max(strikes[-1], here) + margin, _POINTS), strikes
    )
    # Between strikes the payoff is straight, and beyond them it runs on at the slope of the calls and futures.
    everywhere = np.union1d(shown, [0, 10 * shown[-1]])
    gains, slope = at_expiry(everywhere), sum(each.yen_a_point for each in holdings if each.contract.kind != "PUT")
    modelled = all(each.model for each in options)
    return StrategyOutlook(
        by_own_price=False,
        here=here,
        levels=shown.tolist(),
        at_expiry=at_expiry(shown).tolist(),
        today=_today(holdings, shown, here).tolist() if modelled else None,
        greatest_gain=None if slope > 0 else round(gains.max()),
        greatest_loss=None if slope < 0 else -round(gains.min()),
        break_evens=_crossings(everywhere, gains.round(2)),
        greeks=_greeks(holdings) if modelled else None,
    )


def _today(holdings: Sequence[_Holding], levels: Floats, here: float) -> Floats:
    total = np.zeros_like(levels)
    for each in holdings:
        change = replace(each.model, spot=levels).value() - each.model.value() if each.model else levels - here
        total += (each.settlement + change - each.paid) * each.yen_a_point
    return total


def _crossings(levels: Floats, gains: Floats) -> list[Decimal]:
    found = (
        low - below * (high - low) / (above - below)
        for (low, below), (high, above) in pairwise(zip(levels.tolist(), gains.tolist(), strict=True))
        if below != above and below * above <= 0
    )
    return sorted(set(map(_level, found)))


def _greeks(holdings: Sequence[_Holding]) -> Greeks:
    total = np.zeros(len(Greeks._fields))
    for each in holdings:
        if model := each.model:
            tomorrow = replace(model, years=np.maximum(model.years - 1 / DAYS_A_YEAR, 0))
            own = [model.delta(), model.gamma(), model.vega() / 100, tomorrow.value() - model.value()]
        total += np.array(own if model else [1, 0, 0, 0]) * each.yen_a_point
    return Greeks(*total.round(6).tolist())


def _level(level: float) -> Decimal:
    return Decimal(f"{level:.4f}")
