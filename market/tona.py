"""The arithmetic of TFX's three-month TONA futures and their options."""

from collections.abc import Mapping
from datetime import date, time
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from basics.refusals import Refusal
from market.calendar import Calendar
from market.expiry import Month
from market.pricing import DAYS_A_YEAR, EuropeanOptions
from market.products import Kind, Terms, catalogue

FUTURES, OPTIONS = "FUT_TONA", "OPT_TONA"
TICK = Decimal("0.001")
_STRIKES_EACH_SIDE = 6


class Deadlines(NamedTuple):
    customer: time  # to instruct the firm
    firm: time  # to declare to the exchange; positions change at this time


USUAL, LAST_DAY = Deadlines(time(16, 30), time(17)), Deadlines(time(14, 30), time(14, 45))


def deadlines(terms: Terms, day: date) -> Deadlines:
    return LAST_DAY if day == terms.last_trading_day else USUAL


def future_of(month: Month, calendar: Calendar) -> Terms:
    product = catalogue()[FUTURES]
    return Terms(product, Kind.FUTURE, product.last_trading_day(month, calendar))


def strikes_around(official_close: Decimal) -> list[Decimal]:
    """Thirteen, centred on the nearest multiple of 0.125: a close of 99.479 gives 98.75 to 100.25."""
    step = Decimal(catalogue()[OPTIONS].strike_step or 1)
    centre = (official_close / step).to_integral_value(ROUND_HALF_UP)
    return [(centre + n) * step for n in range(-_STRIKES_EACH_SIDE, _STRIKES_EACH_SIDE + 1)]


def rate_of(tibor_percent: Decimal) -> Decimal:
    """The rulebook divides by 100 first and rounds the third decimal place away, so a TIBOR of 0.77% gives 0.01."""
    return (tibor_percent / 100).quantize(Decimal("0.01"), ROUND_HALF_UP)


def black(
    future: Decimal, strike: Decimal, volatility_percent: Decimal, tibor_percent: Decimal, days: int
) -> dict[Kind, float]:
    """The rulebook's theoretical prices. With no days or no volatility left they are its limit, the intrinsic value."""
    rate, years = float(rate_of(tibor_percent)), days / DAYS_A_YEAR
    if not (days and volatility_percent):
        values = np.exp(-rate * years) * np.array([float(future - strike), float(strike - future)])
    else:
        inputs = (future, strike, years, volatility_percent / 100, rate, rate)
        values = EuropeanOptions(np.array([1.0, -1.0]), *(np.array(float(each)) for each in inputs)).value()
    call, put = np.maximum(values, 0).tolist()
    return {Kind.CALL: call, Kind.PUT: put}


def on_tick(price: float) -> Decimal:
    """Where the formula's floats end. Twelve places first, so that noise cannot tip a price that is halfway."""
    return Decimal(f"{price:.12f}").quantize(TICK, ROUND_HALF_UP)


def reference_days(month: Month, calendar: Calendar) -> list[date]:
    """From one quarter's last trading day to the next's. The last day only ends the period."""
    first, last = (future_of(each, calendar).last_trading_day for each in (month.plus(-3), month))
    return list(calendar.business_days(first, last))


def final_price(month: Month, fixings: Mapping[date, Decimal], calendar: Calendar) -> Decimal:
    """100 less TONA compounded daily, each fixing running until the next business day, to three places."""
    days, grown = reference_days(month, calendar), Fraction(1)
    for day, following in pairwise(days):
        if day not in fixings:
            raise Refusal(f"There is no TONA fixing for {day}.")
        grown *= 1 + Fraction(fixings[day]) / 100 * (following - day).days / DAYS_A_YEAR
    percent = (grown - 1) * DAYS_A_YEAR / (days[-1] - days[0]).days * 100
    return 100 - (Decimal(percent.numerator) / percent.denominator).quantize(TICK, ROUND_HALF_UP)
