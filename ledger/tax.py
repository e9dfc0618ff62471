"""Consumption tax (消費税), national and local together."""

from datetime import date

_PERCENT_SINCE = ((date(2019, 10, 1), 10), (date(2014, 4, 1), 8), (date.min, 5))


def percent_on(day: date) -> int:
    return next(percent for since, percent in _PERCENT_SINCE if since <= day)


def with_tax(amount: int, day: date) -> int:
    return amount + amount * percent_on(day) // 100


def tax_within(amount: int, day: date) -> int:
    """Of an amount that includes it, less any fraction of a yen: 275 yen holds 25."""
    percent = percent_on(day)
    return abs(amount) * percent // (100 + percent) * (1 if amount >= 0 else -1)
