"""Buying power (取引余力): what is left when positions and working orders have their margin. Pure arithmetic."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from accounts.rules import AddOnRules
from basics.money import truncate
from margin.add_ons import add_ons
from margin.exposure import Commitment as Commitment
from margin.exposure import Exposure as Exposure
from margin.exposure import with_purchases_worth_their_risk
from margin.marks import Marks
from margin.needs import Needs
from margin.portfolios import Portfolios
from margin.valuation import Yen, by_house
from margin.worst_case import surely_within, worst_case


class BuyingPower(NamedTuple):
    amount: int
    requirement: int  # 発注必要証拠金, of the worst portfolio
    premiums_received: int  # in that portfolio
    premiums_paid: int
    fees: int
    risk: int  # of that portfolio
    net_option_value: int
    add_on: int


@dataclass(frozen=True)
class WorstCase:
    power: BuyingPower
    fills: list[tuple[Commitment, int]]  # the orders that fill in it, each with its lots
    allowance: int  # in the requirement, for combinations that were bounded and not tried; 0 if the figure is exact


def buying_power(exposure: Exposure, marks: Marks, multiplier: Decimal, house: AddOnRules) -> BuyingPower:
    """The least that is left, whichever working orders fill and however much of each."""
    return least_left(exposure, marks, multiplier, house).power


def least_left(exposure: Exposure, marks: Marks, multiplier: Decimal, house: AddOnRules) -> WorstCase:
    """Buying power, with the combination of fills that decides it."""
    needs = Needs(with_purchases_worth_their_risk(exposure, marks), marks, multiplier, house)
    worst = worst_case(needs)
    allowance, (requirement, *others) = worst.need - worst.found, map(int, worst.parts)
    fills = [
        (leg, abs(leg.quantity) * int(units) // move.units)
        for move, units in zip(needs.fills.moves, worst.units, strict=True)
        for leg in move.legs
        if units
    ]
    power = BuyingPower(exposure.margin_received - worst.need, requirement + allowance, *others)
    return WorstCase(power, fills, allowance)


def is_plainly_enough(exposure: Exposure, marks: Marks, multiplier: Decimal, house: AddOnRules) -> bool:
    """If so, buying power is not negative. Most accounts have room to spare, and this spares them the search."""
    return surely_within(Needs(exposure, marks, multiplier, house), exposure.margin_received)


def raises_worst_risk(before: Exposure, after: Exposure, marks: Marks, multiplier: Decimal, house: AddOnRules) -> bool:
    """Whether the orders that `after` adds could raise the worst case of risk. It is true where only a bound is known.

    It counts as raised, too, if it moves to where it costs more: to a combination with a higher add-on, or away from
    one in which a purchase that may never fill covered it.
    """

    def raises(with_purchases: bool, multiplier: Decimal, house: AddOnRules) -> bool:
        bare = (each.risk_alone(with_purchases=with_purchases) for each in (before, after))
        old, new = (Needs(with_purchases_worth_their_risk(each, marks), marks, multiplier, house) for each in bare)
        return worst_case(new).need_but_for_rounding > worst_case(old).found

    if raises(False, Decimal(1), AddOnRules()):
        return True
    purchases = any(leg.option_value > 0 for legs in after.orders for leg in legs)
    return (purchases or house != AddOnRules()) and raises(True, multiplier, house)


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
