"""What contracts would be priced at if the index and volatility moved from a day's close. For estimates only."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from datetime import date
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from basics.lookups import among
from market.calendar import Calendar
from market.models import Contract, PriceFile, SettlementPrice
from market.option_chain import LOWEST_VOLATILITY, OptionChain
from market.pricing import DAYS_A_YEAR, EuropeanOptions, Floats
from market.products import Kind

Chains = dict[tuple[str, date], OptionChain]  # by product and last trading day


class Repricer:
    """A Nikkei future moves point for point with the index, and an option from its settlement price as its model does.

    Futures on other stock indexes move in proportion. Everything else stays where it settled.
    """

    def __init__(
        self,
        day: date,
        contracts: Sequence[Contract],
        calendar: Calendar,
        prices: Mapping[int, Decimal] | None = None,
        chains: Chains | None = None,
    ) -> None:
        """`prices` has those to start from, if some contracts have no settlement price of their own.

        `chains` has those of the day that have been read, and is added to.
        """
        listed = SettlementPrice.objects.filter(among("contract", (contract.pk for contract in contracts)), day=day)
        rows = list(listed.values_list("contract", "price", "underlying_price"))
        self.settlement = {pk: float(price) for pk, price, _ in rows}
        self.settlement |= {each.pk: float(prices[each.pk]) for each in contracts if prices and each.pk in prices}
        nikkei = {each.pk for each in contracts if each.terms.product.is_nikkei}
        index = next((index for pk, _, index in rows if index and pk in nikkei), None)
        index = index or PriceFile.objects.filter(day=day).values_list("index", flat=True).first()
        self.index = float(index or 0)  # 0 if the file gives none
        self.chains = {} if chains is None else chains
        options = (each for each in contracts if each.terms.product.is_option)
        if unread := [each for each in options if (each.product, each.last_trading_day) not in self.chains]:
            self.chains.update(OptionChain.load(day, unread, calendar))

    def has_model(self, contract: Contract) -> bool:
        if not self.index or contract.pk not in self.settlement or not contract.terms.product.is_nikkei:
            return False
        chain = self.chains.get((contract.product, contract.last_trading_day))
        return chain is None or chain.option(contract) is not None

    def price(self, contract: Contract, levels: ArrayLike, volatility: ArrayLike = 0.0, days: int = 0) -> Floats:
        """`volatility` is added to the option's own. With none in its month, it moves as its intrinsic value."""
        levels, here = np.asarray(levels, dtype=np.float64), np.array(self.index)
        if not (product := contract.terms.product).is_nikkei:
            moves = product.follows_index and self.index
            return np.asarray(self.settlement[contract.pk] * (levels / self.index if moves else np.ones_like(levels)))
        if option := self._option(contract):
            change = _change(option, levels, volatility, days)
        else:
            change = value_at_sq(contract, levels) - value_at_sq(contract, here)
        return np.asarray(np.maximum(self.settlement[contract.pk] + change, 0))

    def prices(self, contracts: Sequence[Contract], level: float) -> dict[int, float]:
        """By id, at one level of the index. The options go through the formula together."""
        options = {each.pk: option for each in contracts if (option := self._option(each))}
        inputs = (np.array([getattr(each, it.name) for each in options.values()]) for it in fields(EuropeanOptions))
        changes = _change(EuropeanOptions(*inputs), np.array(level), 0.0, 0).tolist()
        found = {pk: max(self.settlement[pk] + change, 0.0) for pk, change in zip(options, changes, strict=True)}
        return found | {each.pk: float(self.price(each, level)) for each in contracts if each.pk not in found}

    def _option(self, contract: Contract) -> EuropeanOptions | None:
        chain = self.chains.get((contract.product, contract.last_trading_day))
        if chain is None or not contract.terms.product.is_nikkei:
            return None
        return chain.option(contract) or chain.option_like(contract)


def _change(options: EuropeanOptions, levels: Floats, volatility: ArrayLike, days: int) -> Floats:
    moved = replace(
        options,
        spot=levels,
        volatility=np.maximum(options.volatility + np.asarray(volatility), LOWEST_VOLATILITY),
        years=np.maximum(options.years - days / DAYS_A_YEAR, 0),
    )
    return moved.value() - options.value()


def value_at_sq(contract: Contract, levels: Floats) -> Floats:
    if contract.strike is None:
        return levels
    gain = (levels - float(contract.strike)) * (1 if contract.kind == Kind.CALL else -1)
    return np.asarray(np.maximum(gain, 0))
