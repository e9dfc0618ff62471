"""What an account holds and what its working orders would do, in the columns of its marks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal

import numpy as np

from basics.money import truncate
from margin.marks import Marks
from margin.portfolios import Portfolios


@dataclass(frozen=True)
class Commitment:
    """What one working order, or one leg of a strategy, would do if it filled."""

    column: int
    quantity: int  # signed
    short: int  # its effect on the lots held short
    gains_on_a_rise: bool
    option_value: Decimal  # its effect on net option value
    premium_received: int
    premium_paid: int
    fee: int
    order: str = ""  # its reference
    opens_a_long_option: bool = False  # on its own, not in a strategy

    @property
    def cost(self) -> int:
        return self.premium_paid + self.fee


@dataclass(frozen=True)
class Exposure:
    """One account. Each element of `orders` has the legs that share one quantity: usually one, for a pair two."""

    margin_received: int
    positions: Mapping[int, int]  # net quantity by column
    short: Mapping[int, int]  # without netting
    net_option_value: Decimal
    orders: Sequence[Sequence[Commitment]]
    option_values: Mapping[int, Decimal] = field(default_factory=dict)  # net option value by column
    strategies: Sequence[Sequence[Commitment]] = ()  # each has the legs that fill together

    @property
    def held(self) -> list[Commitment]:
        """Those whose premiums and fees are held, whether or not they fill: of a pair, the dearer leg."""
        return [*map(dearest, self.orders), *(leg for legs in self.strategies for leg in legs)]

    def risk_alone(self, *, with_purchases: bool) -> "Exposure":
        """With no money in it, so that buying power is minus the worst case of risk.

        A purchase that opens an option is left out. `with_purchases`, it is in, and the worth of every purchase covers
        risk as far as nothing else could use that: an opening one's whole worth, a closing one's above its limit.
        """

        def bare(leg: Commitment, keeps_worth: bool = False) -> Commitment:
            worth = leg.option_value - (0 if leg.opens_a_long_option else leg.premium_paid)
            value = max(worth, Decimal(0)) if keeps_worth else Decimal(0)
            return replace(leg, option_value=value, premium_received=0, premium_paid=0, fee=0)

        counted = ([leg for leg in legs if with_purchases or not leg.opens_a_long_option] for legs in self.orders)
        orders = [[bare(leg, with_purchases) for leg in legs] for legs in counted if legs]
        strategies = [list(map(bare, legs)) for legs in self.strategies]
        return Exposure(0, self.positions, self.short, Decimal(0), orders, {}, strategies)


def dearest(legs: Sequence[Commitment]) -> Commitment:
    return max(legs, key=lambda leg: leg.cost)


def as_one(legs: Sequence[Commitment]) -> list[Commitment]:
    """A strategy's legs, of which the first option carries the net premium.

    As with any sale, a credit counts for no more than the last prices would give. Nor does the strategy count for more
    than it would cost: ten boxes worth 6,000 each and bid at 5 are worth 5 each.
    """
    worth = sum((leg.option_value for leg in legs), Decimal(0))
    cost = max(sum(leg.premium_paid - leg.premium_received for leg in legs), min(truncate(worth), 0))
    bare = [replace(leg, premium_paid=0, premium_received=0) for leg in legs]
    n, first = next(((n, leg) for n, leg in enumerate(bare) if leg.option_value), (0, bare[0]))
    value = first.option_value - max(worth - cost, Decimal(0))
    bare[n] = replace(first, option_value=value, premium_paid=max(cost, 0), premium_received=max(-cost, 0))
    return bare


def with_purchases_worth_their_risk(exposure: Exposure, marks: Marks) -> Exposure:
    """A long option can lose no more than it is worth, so one that is being bought counts for at least its own risk.

    Its premium is then all that a purchase holds, unless a multiplier above 1 or a spread charge asks for more.
    """
    if not (columns := sorted({leg.column for legs in exposure.orders for leg in legs if leg.opens_a_long_option})):
        return exposure
    one_lot = np.eye(len(marks.prices.numerators), dtype=np.int64)[columns]
    risks = dict(zip(columns, marks.model.risk(Portfolios(one_lot)).tolist(), strict=True))

    def valued(leg: Commitment) -> Commitment:
        if not leg.opens_a_long_option:
            return leg
        return replace(leg, option_value=max(leg.option_value, Decimal(risks[leg.column] * leg.quantity)))

    return replace(exposure, orders=[list(map(valued, legs)) for legs in exposure.orders])
