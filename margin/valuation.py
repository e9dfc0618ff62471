"""Valuing accounts (値洗い). Pure arithmetic on arrays that have an element for each account."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial

import numpy as np
from numpy.typing import NDArray

from accounts.rules import AddOnRules
from basics.exact import Exact
from margin.add_ons import add_ons
from margin.marks import Marks
from margin.portfolios import Portfolios

Yen = NDArray[np.int64]


@dataclass(frozen=True)
class Balances:
    general_cash: Yen
    cash: Yen
    pending: Yen
    advance: Yen

    def margin_received(self, futures_pnl: Yen) -> Yen:
        return self.cash + self.pending + futures_pnl - self.advance

    def repayable(self) -> Yen:
        """An advance is repaid from settled cash that no pending payment needs."""
        return np.maximum(np.minimum(self.advance, self.cash + np.minimum(self.pending, 0)), 0)

    def after_repaying(self, repaid: Yen) -> "Balances":
        return replace(self, cash=self.cash - repaid, advance=self.advance - repaid)


@dataclass(frozen=True)
class Lots:
    """An element for each open lot."""

    rows: NDArray[np.intp]  # its account
    columns: NDArray[np.intp]  # its contract
    quantities: NDArray[np.int64]  # negative if short
    prices: Exact


@dataclass(frozen=True)
class Valuations:
    balances: Balances
    holds_lots: NDArray[np.bool_]
    futures_pnl: Yen
    margin_received: Yen  # 受入証拠金
    risk: Yen
    net_option_value: Yen
    add_on: Yen
    requirement: Yen  # 最低維持証拠金

    def figure(self, name: str) -> Yen:
        figures: Yen = getattr(self if hasattr(self, name) else self.balances, name)
        return figures

    def shortfall(self) -> Yen:
        return (self.requirement - self.margin_received).clip(min=0)

    def margin_calls(self) -> Yen:
        """追証. An account with no lots has nothing to liquidate, and gets only a deficit."""
        return self.shortfall() * self.holds_lots

    def deficits(self) -> Yen:
        """不足金."""
        return (-self.balances.cash - self.balances.pending).clip(min=0)


def value(balances: Balances, lots: Lots, marks: Marks, multiplier: Exact | Decimal, house: AddOnRules) -> Valuations:
    accounts = len(balances.cash)
    shape = (accounts, len(marks.prices.numerators))
    portfolios = Portfolios.of(shape, lots.rows, lots.columns, lots.quantities)
    short = Portfolios.of(shape, lots.rows, lots.columns, (-lots.quantities).clip(min=0))
    add_on, pnl = add_ons(portfolios, short, marks, house).total, futures_pnl(lots, marks, accounts)
    risk, options, required = by_house(portfolios, marks, multiplier, partial(net_option_value, portfolios))
    return Valuations(
        balances=balances,
        holds_lots=np.bincount(lots.rows, minlength=accounts) > 0,
        futures_pnl=pnl,
        margin_received=balances.margin_received(pnl),
        risk=risk,
        net_option_value=options,
        add_on=add_on,
        requirement=required + add_on,
    )


def by_house(
    portfolios: Portfolios, marks: Marks, multiplier: Exact | Decimal, option_value: Callable[[Marks], Yen]
) -> tuple[Yen, Yen, Yen]:
    """Risk, net option value and the requirement before add-ons. Options at one clearing house cover nothing at the
    other, so each house's requirement is floored before they are added."""
    totals = np.zeros((3, len(portfolios)), dtype=np.int64)
    nothing = np.zeros(len(portfolios), dtype=np.int64)
    for house in marks.houses or [marks]:
        risk, options = house.model.risk(portfolios), option_value(house)
        totals += risk, options, requirement(risk, multiplier, options, nothing)
    return totals[0], totals[1], totals[2]


def futures_pnl(lots: Lots, marks: Marks, accounts: int) -> Yen:
    yen_a_point = marks.future_multipliers[lots.columns] * Exact(lots.quantities)
    return ((marks.prices[lots.columns] - lots.prices) * yen_a_point).sum_into(lots.rows, accounts).truncate()


def net_option_value(portfolios: Portfolios, marks: Marks) -> Yen:
    return portfolios.times(marks.prices * marks.option_multipliers).truncate()


def requirement(risk: Yen, multiplier: Exact | Decimal, net_option_value: Yen, add_on: Yen) -> Yen:
    """Floored at zero: surplus option value is not cash, and must not cover a loss on futures."""
    return np.asarray(((Exact(risk) * multiplier).ceil() - net_option_value).clip(min=0) + add_on)
