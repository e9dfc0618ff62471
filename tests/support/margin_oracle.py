"""A small market, and its margin by brute force from the rules as written. It shares no code with margin/."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from tests.support.files import scenario_text, span_text, text_file


class Listed(NamedTuple):
    month: int
    price: int
    multiplier: int
    fee: int
    delta: Fraction  # of its own size
    strike: int = 0

    @property
    def worth(self):
        return self.price * self.multiplier if self.strike else 0

    def gain(self, move):
        """Of a long lot. An option's value is a parabola that touches zero, which is convex and never negative."""
        if not self.strike:
            return move * self.multiplier
        return round(self.worth * (max(1 + self.delta * move / (2 * self.price), 0) ** 2 - 1))


MARKET = {
    "FUT_225_260611": Listed(6, 59900, 1000, 275, Fraction(1)),
    "FUT_225_260910": Listed(9, 60000, 1000, 275, Fraction(1)),
    "FUT_225M_260910": Listed(9, 60000, 100, 40, Fraction(1)),
    "CAL_225_260910_59000": Listed(9, 1900, 1000, 200, Fraction("0.62"), 59000),
    "CAL_225_260910_61000": Listed(9, 800, 1000, 200, Fraction("0.37"), 61000),
    "PUT_225_260910_59000": Listed(9, 900, 1000, 200, Fraction("-0.38"), 59000),
    "PUT_225_260910_61000": Listed(9, 1800, 1000, 200, Fraction("-0.63"), 61000),
}
FEES = ["fees.FUT_225M = { per_lot = 40 }", "fees.OPT_225 = { per_lot = 200 }"]
NAMES, _LISTED = list(MARKET), list(MARKET.values())
WORTH = np.array([each.worth for each in _LISTED])
_TENTHS = np.array([each.multiplier // 100 for each in _LISTED])
_SPAN_MOVES = [1000 * thirds for thirds in (0, 0, 1, 1, -1, -1, 2, 2, -2, -2, 3, 3, -3, -3)] + [2970, -2970]
# 78 days and 2 of stress: at 97.5% the tail is the worst two.
_VAR_MOVES = [(day * 37 % 79 - 41) * 65 for day in range(78)] + [-3500, 2900]


def _gains(moves):
    """June moves a little less than September, so that a calendar spread has some risk."""
    return np.array([[each.gain(move - move // 50 * (each.month == 6)) for move in moves] for each in _LISTED])


_SPAN_GAINS, _VAR_GAINS = _gains(_SPAN_MOVES), _gains(_VAR_MOVES)


def risk_files(method, day):
    stamp = day.replace("-", "")
    if method == "span":
        arrays = {name: (-row, float(MARKET[name].delta)) for name, row in zip(NAMES, _SPAN_GAINS, strict=True)}
        return [text_file(f"jsc.{stamp}.s.spn", span_text(day, arrays))]
    values = dict(zip(NAMES, _VAR_GAINS + WORTH[:, None], strict=True))
    return [
        text_file(f"BPF_IDX_{stamp}_1600.csv", scenario_text(day, values, stress=2)),
        text_file(f"VaRParameter_{stamp}_1600.csv", "0,VAR,L01,IDX,97.5,2\r\n0,VAR,L02,IDX_IDX,97.5,2\r\n"),
    ]


def span_risk(net):
    """A spread costs 50,000 a delta, and a short option at least 10,000."""
    thousandths = np.array(
        [[int(each.delta * each.multiplier) * (each.month == m) for m in (6, 9)] for each in _LISTED]
    )
    june, september = (net @ thousandths).T
    spreads = np.minimum(abs(june), abs(september)) * (june * september < 0)
    scan = (net @ -_SPAN_GAINS).max(axis=1).clip(min=0)
    return np.maximum(scan + 50 * spreads, (-net).clip(min=0) @ (WORTH > 0) * 10_000)


def var_risk(net):
    return (-(np.sort(net @ _VAR_GAINS, axis=1)[:, :2].sum(axis=1) // 2)).clip(min=0)


class Leg(NamedTuple):
    """Of a working order."""

    name: str
    lots: int  # signed
    opens: bool
    limit: int | None = None

    @property
    def buys_an_option(self):
        return self.lots > 0 and MARKET[self.name].strike > 0

    @property
    def premium(self):
        """For one lot, as buying power counts it: positive if it is paid."""
        listed = MARKET[self.name]
        if not listed.strike:
            return 0
        return self.limit * 1000 if self.lots > 0 else -min(self.limit or listed.price, listed.price) * 1000


class Working(NamedTuple):
    """An order, the two legs of a pair, or a strategy."""

    legs: tuple[Leg, ...]
    units: int = 0  # only for a strategy
    cost: int = 0  # of one of them at its limit, in yen

    @property
    def only_closes(self):
        return not any(leg.opens for leg in self.legs)


class Outcomes(NamedTuple):
    """A row for each combination of fills."""

    net: np.ndarray
    short: np.ndarray
    unearned: np.ndarray  # worth that a strategy has above its limit
    spent: np.ndarray  # premiums and fees, as buying power holds and counts them
    covering: np.ndarray  # the worth of purchases: all of an opening one's, and a closing one's above its limit

    def with_each_of(self, other):
        pairs = zip(self, other, strict=True)
        return Outcomes(*((mine[:, None] + theirs[None]).reshape(-1, *mine.shape[1:]) for mine, theirs in pairs))


def _moved(fills):
    net, short = np.zeros((2, len(NAMES)), dtype=np.int64)
    for leg, lots in fills:
        signed = lots if leg.lots > 0 else -lots
        net[NAMES.index(leg.name)] += signed
        short[NAMES.index(leg.name)] -= signed * (leg.opens == (leg.lots < 0))
    return net, short


def _ways_of_a_strategy(order):
    worth = sum(leg.lots * MARKET[leg.name].worth for leg in order.legs) // order.units
    cost, fees = max(order.cost, min(worth, 0)), sum(abs(leg.lots) * MARKET[leg.name].fee for leg in order.legs)
    for n in range(order.units + 1):
        moved = _moved((leg, abs(leg.lots) * n // order.units) for leg in order.legs)
        yield *moved, n * max(worth - cost, 0), fees + max(cost, 0) * order.units + min(cost, 0) * n, 0


def _ways_of_an_order(order):
    """What has not filled is held at the dearer leg."""
    legs = order.legs
    each = [max(leg.premium, 0) + MARKET[leg.name].fee for leg in legs]
    whole = [cost * abs(leg.lots) for cost, leg in zip(each, legs, strict=True)]
    for split in product(*(range(abs(leg.lots) + 1) for leg in legs)):
        if sum(split) <= max(abs(leg.lots) for leg in legs):
            fills = list(zip(legs, split, strict=True))
            freed = sum(
                Fraction(max(whole) - own, abs(leg.lots)) * n for own, (leg, n) in zip(whole, fills, strict=True)
            )
            received = sum(min(leg.premium, 0) * n for leg, n in fills)
            bought = [(leg, n) for leg, n in fills if leg.buys_an_option]
            covering = sum(max(MARKET[leg.name].worth - leg.premium * (not leg.opens), 0) * n for leg, n in bought)
            yield *_moved(fills), 0, math.ceil(max(whole) - freed) + received, covering


@dataclass(frozen=True)
class Oracle:
    method: str
    multiplier: Fraction
    hedged_per_lot: int
    short_option_per_lot: int

    def risk(self, net):
        return {"span": span_risk, "var": var_risk}[self.method](net)

    def requirement(self, outcomes, value=None):
        net, short = outcomes.net, outcomes.short
        charged = -(-self.risk(net) * self.multiplier.numerator // self.multiplier.denominator)
        add_ons = np.minimum(short, net + short) @ _TENTHS * self.hedged_per_lot // 10
        add_ons += short @ (WORTH > 0) * self.short_option_per_lot
        return (charged - (net @ WORTH if value is None else value)).clip(min=0) + add_ons

    def outcomes(self, held, orders):
        """`held` has the long and the short lots, each by contract."""
        long, short = held
        found = Outcomes((long - short)[None], short[None], *np.zeros((3, 1), dtype=np.int64))
        for order in orders:
            ways = _ways_of_a_strategy(order) if order.units else _ways_of_an_order(order)
            found = found.with_each_of(Outcomes(*map(np.array, zip(*ways, strict=True))))
        return found

    def buying_power(self, cash, held, orders):
        found = self.outcomes(held, orders)
        return cash - int((self.requirement(found, found.net @ WORTH - found.unearned) + found.spent).max())

    def least_surplus(self, cash, held, orders):
        """Over every way in which `orders` could fill at the last prices, leaving fees aside."""
        found = self.outcomes(held, orders)
        return int((cash - (found.net - found.net[0]) @ WORTH - self.requirement(found)).min())

    def is_exempt(self, held, others, new):
        if not all(order.only_closes for order in new):
            return False
        now = (held[0] - held[1])[None]
        for end in (0, -1):  # either leg of a pair
            legs = [leg for order in new for leg in (order.legs if order.units else [order.legs[end]])]
            if self.risk(now + _moved((leg, abs(leg.lots)) for leg in legs)[0]) > self.risk(now):
                return False
        without, together = (self._worst(held, orders) for orders in (others, [*others, *new]))
        return all(after <= before for before, after in zip(without, together, strict=True))

    def _worst(self, held, orders):
        """Of risk, in which opening purchases have no part; and of what risk costs."""
        kept = (
            order._replace(
                legs=tuple(leg for leg in order.legs if order.units or not (leg.opens and leg.buys_an_option))
            )
            for order in orders
        )
        found = self.outcomes(held, orders)
        risks = self.risk(self.outcomes(held, [order for order in kept if order.legs]).net)
        return risks.max(), self.requirement(found, found.covering).max()
