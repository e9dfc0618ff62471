"""Money is whole yen; prices are exact decimals."""

from decimal import Decimal
from fractions import Fraction

PRICE_PLACES = 6
PRICE_DIGITS = 14
PRICE_SCALE: int = 10**PRICE_PLACES


def truncate(amount: Decimal | Fraction) -> int:
    """Whole yen, toward zero (切り捨て)."""
    return int(amount)


def plain(number: Decimal) -> str:
    """A price as reports show it: no exponent and no trailing zeros."""
    return f"{number.normalize():f}"


def yen(amount: int) -> str:
    return f"{amount:,} yen"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def figure(value: object) -> str:
    """For people: a number has thousands commas and no trailing zeros."""
    if isinstance(value, Decimal):
        return f"{value.normalize():,f}"
    return f"{value:,}" if isinstance(value, int) else str(value)
