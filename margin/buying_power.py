"""Buying power (取引余力): what is left when positions and working orders have their margin. Pure arithmetic."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import product
from typing import NamedTuple

import numpy as np

from accounts.rules import AddOnRules
from basics.money import truncate
from margin.add_ons import add_ons
from margin.marks import Marks
from margin.portfolios import Portfolios
from margin.valuation import Yen, by_house

_MOST_CHOICES = 6  # of pairs with a leg each way; past it both legs count, which asks no less


@dataclass(frozen=True)
class Commitment:
    """What one working order would do if it filled."""

    column: int
    quantity: int  # signed; 0 for a purchase that opens an option, which gets no credit until it fills
    short: int  # its effect on the lots held short
    gains_on_a_rise: bool
    option_value: Decimal  # its effect on net option value
    premium_received: int
    premium_paid: int
    fee: int


@dataclass(frozen=True)
class Exposure:
    """One account. Each element of `orders` has the legs of which only one can fill: usually one, for a pair two."""

    margin_received: int
    positions: Mapping[int, int]  # net quantity by column
    short: Mapping[int, int]  # without netting
    net_option_value: Decimal
    orders: Sequence[Sequence[Commitment]]
    option_values: Mapping[int, Decimal] = field(default_factory=dict)  # net option value by column


class BuyingPower(NamedTuple):
    amount: int
    requirement: int  # 発注必要証拠金, of the worst portfolio
    premiums_received: int  # in that portfolio
    premiums_paid: int
    fees: int
    risk: int  # of that portfolio
    net_option_value: int
    add_on: int


def buying_power(exposure: Exposure, marks: Marks, multiplier: Decimal, house: AddOnRules) -> BuyingPower:
    """The least that is left among four portfolios: with no order filled, the bullish ones, the bearish ones, all."""
    cases = [
        (working, filled)
        for working in _choices(exposure.orders)
        for filled in (
            [],
            [order for order in working if order.gains_on_a_rise],
            [order for order in working if not order.gains_on_a_rise],
            working,
        )
    ]
    needs, risks, values, extras = requirements(exposure, [filled for _, filled in cases], marks, multiplier, house)
    outcomes = []
    for (working, filled), need, risk, value, extra in zip(cases, needs, risks, values, extras, strict=True):
        received = sum(order.premium_received for order in filled)
        paid, fees = sum(order.premium_paid for order in working), sum(order.fee for order in working)
        left = exposure.margin_received + received - need - paid - fees
        outcomes.append(BuyingPower(left, need, received, paid, fees, risk, value, extra))
    return min(outcomes)


def requirements(
    exposure: Exposure, fills: Sequence[Sequence[Commitment]], marks: Marks, multiplier: Decimal, house: AddOnRules
) -> list[list[int]]:
    """The requirement, the risk, the net option value and the add-on, each with an element for each set of fills."""

    def option_value(of: Marks) -> Yen:
        cleared = of.option_multipliers.numerators
        held = exposure.net_option_value - sum(yen for n, yen in exposure.option_values.items() if not cleared[n])
        return np.array([truncate(held + sum(o.option_value for o in some if cleared[o.column])) for some in fills])

    net, short = portfolios_with(exposure, fills, marks)
    risks, values, needs = by_house(net, marks, multiplier, option_value)
    extras = add_ons(net, short, marks, house).total
    return [each.tolist() for each in (needs + extras, risks, values, extras)]


def portfolios_with(
    exposure: Exposure, fills: Sequence[Iterable[Commitment]], marks: Marks
) -> tuple[Portfolios, Portfolios]:
    """The net positions and the short lots, with a row for each set of fills."""
    net, short = np.zeros((2, len(fills), len(marks.prices.numerators)), dtype=np.int64)
    for matrix, held in ((net, exposure.positions), (short, exposure.short)):
        matrix[:, list(held)] = list(held.values())
    for row, filled in enumerate(fills):
        for order in filled:
            net[row, order.column] += order.quantity
            short[row, order.column] += order.short
    return Portfolios(net), Portfolios(short)


def withdrawable(cash: int, pending: int, futures_pnl: int, power: int) -> int:
    """Unrealised gains support trading but cannot leave, and nor can money that has not settled."""
    return max(0, min(cash + min(pending, 0), power - max(futures_pnl, 0)))


def _choices(orders: Sequence[Sequence[Commitment]]) -> Iterable[list[Commitment]]:
    """Every way of taking one leg of each pair that could be the worst."""
    certain: list[Commitment] = []
    open_choices: list[Sequence[Commitment]] = []
    for legs in orders:
        if len({(leg.column, leg.quantity, leg.gains_on_a_rise) for leg in legs}) == 1:
            certain.append(max(legs, key=lambda leg: leg.premium_paid + leg.fee - leg.premium_received))
        elif len(open_choices) < _MOST_CHOICES:
            open_choices.append(legs)
        else:
            certain += legs
    return ([*certain, *chosen] for chosen in product(*open_choices))
