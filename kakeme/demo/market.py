"""A made-up market on the real calendar: four weeks with a quarterly SQ, and then a crash."""

import math
import random
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np

from market.calendar import Calendar
from market.price_file import HEADER
from market.pricing import DAYS_A_YEAR, EuropeanOptions
from market.products import Kind, Terms, catalogue

FIRST_DAY, LAST_DAY = date(2026, 3, 2), date(2026, 3, 27)
CRASH = {date(2026, 3, 17): -0.065, date(2026, 3, 18): -0.09, date(2026, 3, 19): 0.035}
AFTERSHOCK = {LAST_DAY: -0.045}  # so that some calls are open at the end
_RATE = 0.005
_STRIKES = range(30_000, 47_000, 1_000)


@dataclass(frozen=True)
class Moment:
    """The index and its volatility at one time of one day."""

    day: date
    index: float
    volatility: float

    def volatility_of(self, terms: Terms) -> float:
        """Low strikes cost more, as they do in the real market."""
        return round(max(self.volatility - 0.5 * math.log(float(terms.strike or 1) / self.index), 0.1), 4)

    def price(self, terms: Terms) -> int:
        years = ((terms.last_trading_day - self.day).days + 1) / DAYS_A_YEAR
        if terms.strike is None:
            return round(self.index * math.exp(_RATE * years) / 10) * 10
        sign = 1 if terms.kind is Kind.CALL else -1
        inputs = (sign, self.index, terms.strike, years, self.volatility_of(terms), _RATE, 0)
        value = float(EuropeanOptions(*(np.array(float(each)) for each in inputs)).value())
        return max(round(value), 1) if value <= 300 else round(value / 5) * 5


@dataclass(frozen=True)
class MarketDay:
    date: date
    at_open: Moment
    at_close: Moment
    contracts: list[Terms]
    is_sq_day: bool

    def price_rows(self, calendar: Calendar) -> list[list[object]]:
        rows: list[list[object]] = [
            ["＊ Made-up prices for the demo."],
            ["＊ Not published by JPX."],
            list(HEADER),
        ]
        for number, terms in enumerate(self.contracts):
            price, option = self.at_close.price(terms), terms.product.is_option
            rows.append(
                [
                    *(f"D{number:08}", terms.name, terms.kind if option else "", terms.period(calendar)),
                    *(terms.strike or "", price, price, f"{self.at_close.index:.2f}"),
                    f"{self.at_close.volatility_of(terms) * 100:.2f}" if option else "",
                    *(
                        f"{_RATE * 100:.2f}",
                        (terms.sq_day(calendar) - self.date).days,
                        terms.product.underlying,
                    ),
                ]
            )
        return rows


def market_days(rng: random.Random, calendar: Calendar) -> list[MarketDay]:
    listed, days = _contracts(calendar), []
    index, volatility = 40_000.0, 0.19
    for day in calendar.business_days(FIRST_DAY, LAST_DAY):
        move = (CRASH | AFTERSHOCK).get(day, rng.gauss(0, volatility / 24))
        at_open = Moment(day, index * (1 + move / 2), volatility)
        index *= 1 + move
        volatility = 0.19 + 0.85 * (volatility - 0.19) + 2 * max(-move - 0.01, 0)
        alive = [terms for terms in listed if terms.last_trading_day >= day]
        expiring = any(terms.sq_day(calendar) == day for terms in listed)
        days.append(MarketDay(day, at_open, Moment(day, index, volatility), alive, expiring))
    return days


def _contracts(calendar: Calendar) -> list[Terms]:
    march, april, may, june = (calendar.monthly_last_trading_day(2026, month) for month in (3, 4, 5, 6))
    expiries = {
        "FUT_225": [march, june],
        "FUT_225M": [march, april, june],
        "FUT_225MC": [march, april, june],
        "OPT_225": [march, april, may],
        "OPT_225M": [date(2026, 3, 5), date(2026, 3, 26), april],
    }
    contracts = []
    for key, days in expiries.items():
        product = catalogue()[key]
        for last in days:
            if product.is_option:
                kinds = (Kind.CALL, Kind.PUT)
                contracts += [Terms(product, kind, last, Decimal(strike)) for kind in kinds for strike in _STRIKES]
            else:
                contracts.append(Terms(product, Kind.FUTURE, last))
    return contracts
