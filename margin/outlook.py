"""What a portfolio would be worth at other levels of the index. For charts and warnings, never for the books."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from market.calendar import Calendar
from market.models import Contract
from market.option_chain import OptionChain
from market.pricing import Floats
from market.products import Kind

_FARTHEST = 0.5
_STEP = 10


class Holding(NamedTuple):
    contract: Contract
    quantity: int  # negative if short
    price: Decimal  # paid or received
    settlement: Decimal

    @property
    def yen_a_point(self) -> int:
        return self.quantity * self.contract.terms.product.multiplier


class Outlook:
    """Futures move point for point with the index. Options are repriced at their own volatility."""

    def __init__(self, holdings: Sequence[Holding], index: Decimal, day: date, calendar: Calendar) -> None:
        self.index = float(index)
        self.futures = [each for each in holdings if not each.contract.terms.product.is_option]
        self.options = [each for each in holdings if each.contract.terms.product.is_option]
        self.chains = OptionChain.load(day, [each.contract for each in self.options], calendar)

    def futures_pnl(self, levels: Floats) -> Floats:
        gains = ((float(f.settlement - f.price) + levels - self.index) * f.yen_a_point for f in self.futures)
        return sum(gains, np.zeros_like(levels))

    def net_option_value(self, levels: Floats) -> Floats:
        return sum(
            (self._repriced(option, levels) * option.yen_a_point for option in self.options), np.zeros_like(levels)
        )

    def pnl_today(self, levels: Floats) -> Floats:
        paid = sum(float(option.price) * option.yen_a_point for option in self.options)
        return self.futures_pnl(levels) + self.net_option_value(levels) - paid

    def pnl_at_sq(self, levels: Floats) -> Floats:
        """As if everything expired at one SQ value."""
        gains = (
            (_at_sq(each.contract, levels) - float(each.price)) * each.yen_a_point
            for each in (*self.futures, *self.options)
        )
        return sum(gains, np.zeros_like(levels))

    def call_levels(self, funds: int, charged_risk: int) -> tuple[int | None, int | None]:
        """The nearest index closes below and above at which margin would be short, with risk as it is now.

        `funds` is margin received without the futures' P&L.
        """
        moves = np.arange(0, self.index * _FARTHEST, _STEP)
        found = []
        for levels in (self.index // _STEP * _STEP - moves, -(-self.index // _STEP) * _STEP + moves):
            required = np.maximum(charged_risk - self.net_option_value(levels), 0)
            short = np.flatnonzero(funds + self.futures_pnl(levels) < required)
            found.append(int(levels[short[0]]) if short.size else None)
        return found[0], found[1]

    def _repriced(self, held: Holding, levels: Floats) -> Floats:
        """The settlement price plus the model's change; without a volatility, plus the change in intrinsic value."""
        contract, here = held.contract, np.array(self.index)
        if option := self.chains[contract.product, contract.last_trading_day].option(contract):
            change = replace(option, spot=levels).value() - replace(option, spot=here).value()
        else:
            change = _at_sq(contract, levels) - _at_sq(contract, here)
        return (float(held.settlement) + change).clip(min=0)


def _at_sq(contract: Contract, levels: Floats) -> Floats:
    if contract.strike is None:
        return levels
    gain = (levels - float(contract.strike)) * (1 if contract.kind == Kind.CALL else -1)
    return np.asarray(np.maximum(gain, 0))
