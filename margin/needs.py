"""What an account needs once some of its working orders have filled: exactly at a point, and at most in a region."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from accounts.rules import AddOnRules
from basics.exact import Exact
from margin.add_ons import add_ons
from margin.exposure import Exposure
from margin.fills import Fills
from margin.marks import Marks
from margin.portfolios import Portfolios, SumOfModels
from margin.reach import Ceiling, Reach, Whole
from margin.valuation import by_house


class Parts(NamedTuple):
    """Each has an element for every combination of fills."""

    requirement: Whole
    premiums_received: Whole
    premiums_paid: Whole
    fees: Whole
    risk: Whole
    net_option_value: Whole
    add_on: Whole

    @property
    def need(self) -> Whole:
        """The margin received at which buying power would be zero."""
        return self.requirement - self.premiums_received + self.premiums_paid + self.fees


class Needs:
    def __init__(self, exposure: Exposure, marks: Marks, multiplier: Decimal, house: AddOnRules) -> None:
        self.exposure, self.marks, self.multiplier, self.house = exposure, marks, multiplier, house
        self.fills = Fills(exposure, columns := len(marks.prices.numerators))
        self._net, self._short = np.zeros((2, columns), dtype=np.int64)
        for row, held in ((self._net, exposure.positions), (self._short, exposure.short)):
            row[list(held)] = list(held.values())
        self._values = Exact.of(move.value for move in self.fills.moves)
        self._homes = np.eye(columns, dtype=bool)[[move.legs[0].column for move in self.fills.moves]]

    def at(self, units: Whole) -> Parts:
        """`units` has a row for each combination, and a column for each move."""
        fills, filled = self.fills, Portfolios(units)
        net, short = self._portfolios(units)
        risk, value, required = by_house(net, self.marks, self.multiplier, lambda of: self._value(of, units).truncate())
        extra = add_ons(net, short, self.marks, self.house).total
        received, paid, fees = map(filled.times, self._cash)
        held = fills.premiums_held + paid.ceil(), fills.fees_held + fees.ceil()
        return Parts(required + extra, received.floor(), *held, risk, value, extra)

    def ceiling(self, least: Whole, most: Whole, near: Whole, *, roughly: bool = False) -> Ceiling:
        """For each region in which the moves fill from `least` to `most` units. It is tightest around `near`."""
        fills, room = self.fills, most - least
        credits = Exact.of(move.credit for move in fills.moves)
        extra, steeper = self._add_ons(least, room, near)
        reach = Reach(self._net + least @ fills.net, fills.net, room, steeper - credits[None], self._homes, roughly)
        houses = (self._house_ceiling(house, reach, least) for house in self.marks.houses or [self.marks])
        fixed = (extra - Portfolios(least).times(credits)).ceil() + fills.premiums_held + fills.fees_held
        # Premiums and fees that do not come to whole yen for a unit are each rounded against the customer.
        found = reduce(Ceiling.plus, houses).raised(fixed + sum(each.denominator > 1 for each in self._cash))
        in_doubt = abs(fills.net) @ self._hedges_in_doubt(least, room).T.astype(np.int64) > 0
        return found._replace(doubts=found.doubts + in_doubt.T * int(self.house.hedged_per_lot))

    def curved(self) -> list[bool]:
        """For each ladder, whether a partial fill might be worse than both none and all."""
        fills = self.fills
        if not self.marks.model.is_convex:
            return [True] * len(fills.ladders)
        (in_doubt,) = self._hedges_in_doubt(np.zeros_like(fills.units)[None], fills.units[None])
        return [any(in_doubt[leg.column] for leg in ladder[0].legs) for ladder in fills.ladders]

    def _house_ceiling(self, house: Marks, reach: Reach, least: Whole) -> Ceiling:
        """max(0, risk × multiplier − net option value), with the tilts of the house's own contracts."""
        if self.marks.houses and isinstance(house.model, SumOfModels):
            cleared = np.concatenate([columns for columns, _model in house.model.parts])
            reach = reach.tilted_by(np.isin(np.arange(len(self._net)), cleared))
        per_risk = (reach.tilts - self._values_at(house)[None]) * (1 / Fraction(self.multiplier))
        charged = house.model.ceiling(replace(reach, tilts=per_risk)).times(Exact.of([self.multiplier]))
        return charged.raised(2 - self._value(house, least).floor()).or_higher(reach.without_risk())

    def _add_ons(self, least: Whole, room: Whole, near: Whole) -> tuple[Exact, Exact]:
        """Planes that the add-ons never rise above: their height at `least`, and their slope along each move."""
        fills, house, weights = self.fills, self.house, self.marks.weights
        height, slopes = Exact.zeros(len(least)), Exact.zeros(len(fills.moves))[None]
        short = self._short + least @ fills.short
        if house.hedged_per_lot:
            # The hedged lots of a contract are the fewer of its long and short ones, so either number bounds them.
            net_short = (self._net + near @ fills.net < 0).astype(np.int64)
            rates = weights * house.hedged_per_lot
            height += Portfolios(short + net_short * (self._net + least @ fills.net)).times(rates)
            steps = fills.short + net_short[:, None, :] * fills.net
            slopes += Portfolios(steps.reshape(-1, len(self._net))).times(rates).reshape(*room.shape)
            height += Exact.of([1])
        if rate := house.short_option_per_lot:
            # This one is convex in the lots sold, so it lies under its chord.
            options = weights * Exact((self.marks.option_multipliers.numerators > 0).astype(np.int64))
            step, sold = Portfolios(fills.short).times(options), Portfolios(short).times(options)
            down, up = (Portfolios(room).times(side.positive_part()) for side in (-step, step))
            free = Exact.of([house.short_option_free_lots])
            low, high = ((lots - free).positive_part() * rate for lots in (sold - down, sold + up))
            chord = Exact(((high - low).over(up + down) + 1) * (high.numerators > 0)).minimum(Exact.of([rate]))
            height += low + chord * down + Exact.of([1])
            slopes += chord[:, None] * step[None]
        return height, slopes

    def _hedges_in_doubt(self, least: Whole, room: Whole) -> NDArray[np.bool_]:
        """For each region, the contracts that could end up net long or net short, if that bears on an add-on."""
        net, steps = self._net + least @ self.fills.net, self.fills.net
        either = (net + room @ steps.clip(max=0) < 0) & (net + room @ steps.clip(min=0) > 0)
        return np.asarray(either & bool(self.house.hedged_per_lot))

    def _portfolios(self, units: Whole) -> tuple[Portfolios, Portfolios]:
        return Portfolios(self._net + units @ self.fills.net), Portfolios(self._short + units @ self.fills.short)

    def _value(self, house: Marks, units: Whole) -> Exact:
        cleared, exposure = house.option_multipliers.numerators, self.exposure
        held = exposure.net_option_value - sum(yen for n, yen in exposure.option_values.items() if not cleared[n])
        return Portfolios(units).times(self._values_at(house)) + Exact.of([held])

    def _values_at(self, house: Marks) -> Exact:
        """A strategy's legs are all at one clearing house."""
        return self._values * Exact((abs(self.fills.net) @ house.option_multipliers.numerators > 0).astype(np.int64))

    @cached_property
    def _cash(self) -> list[Exact]:
        by_move = [(move.received, move.more_paid, move.more_fee) for move in self.fills.moves]
        return [self.fills.per_unit([each[n] for each in by_move]) for n in range(3)]
