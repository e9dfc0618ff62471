"""The product catalogue, and a contract's terms as JPX writes them in its name."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import cache, cached_property, lru_cache

from django.utils.translation import get_language, pgettext

from basics.money import figure, plain
from market import rule_data
from market.calendar import Calendar

_NAME = re.compile(r"(FUT|PUT|CAL)_([0-9A-Z]+)_(\d\d)(\d\d)(\d\d)(?:_(\d{1,8}(?:\.\d{1,6})?))?", re.ASCII)
_PRODUCT_AND_FLEX = re.compile(r"(FUT|PUT|CAL)_([0-9A-Z]+)_(\d{6}[A-Z]+)?", re.ASCII)


class Kind(StrEnum):
    FUTURE = "FUT"
    PUT = "PUT"
    CALL = "CAL"


@dataclass(frozen=True, kw_only=True)
class Product:
    """See market/data/products.toml."""

    key: str
    name: str
    japanese_name: str
    underlying: str
    multiplier: int
    weight: Decimal
    span_code: str
    risk_group: str
    hours: str
    expiry: str
    strike_step: int | None = None

    @property
    def label(self) -> str:
        return self.japanese_name if get_language() == "ja" else self.name

    @property
    def is_option(self) -> bool:
        return self.key.startswith("OPT")


@cache
def catalogue() -> dict[str, Product]:
    return {key: Product(key=key, **entry) for key, entry in rule_data.load("products").items()}


def underlyings() -> list[str]:
    return sorted({product.underlying for product in catalogue().values()})


@lru_cache(maxsize=100_000)
def product_named_in(name: str) -> Product | None:
    """None for a flex contract or a product outside the catalogue."""
    found = _PRODUCT_AND_FLEX.match(name)
    if not found or found[3]:
        return None
    return catalogue().get(f"{'FUT' if found[1] == Kind.FUTURE else 'OPT'}_{found[2]}")


@dataclass(frozen=True)
class Terms:
    """What identifies a contract. Exchange codes do not: they repeat every ten years."""

    product: Product
    kind: Kind
    last_trading_day: date
    strike: Decimal | None = None

    @staticmethod
    @lru_cache(maxsize=50_000)  # one day's price file has nearly the same names as the last
    def parse(name: str) -> "Terms":
        found = _NAME.fullmatch(name)
        if not found or (found[1] == Kind.FUTURE) != (found[6] is None):
            raise ValueError(f"{name!r} is not a contract name such as FUT_225_260910 or PUT_225_260910_60000")
        product = product_named_in(name)
        if product is None:
            raise ValueError(f"{name} is of a product outside the catalogue")
        try:
            last_trading_day = date(2000 + int(found[3]), int(found[4]), int(found[5]))
        except ValueError:
            raise ValueError(f"{name} has no real date for its last trading day") from None
        return Terms(product, Kind(found[1]), last_trading_day, Decimal(found[6]) if found[6] else None)

    @cached_property
    def name(self) -> str:
        symbol = self.product.key.partition("_")[2]
        series = f"{self.kind}_{symbol}_{self.last_trading_day:%y%m%d}"
        return series if self.strike is None else f"{series}_{plain(self.strike)}"

    @property
    def label(self) -> str:
        """For people, in the active language."""
        expiry = f"{self.last_trading_day:%Y-%m-%d}"[: 10 if self.product.expiry == "weekly" else 7]
        right = {Kind.CALL: pgettext("option", "Call"), Kind.PUT: pgettext("option", "Put")}.get(self.kind)
        return f"{self.product.label} {expiry}" + (f" {right} {figure(self.strike)}" if right else "")

    def sq_day(self, calendar: Calendar) -> date:
        return calendar.next_business_day(self.last_trading_day)

    def period(self, calendar: Calendar) -> str:
        """限月: the month, or for a weekly contract the SQ date."""
        return f"{self.sq_day(calendar):%Y%m%d}"[: 8 if self.product.expiry == "weekly" else 6]

    def could_be_listed(self, calendar: Calendar) -> bool:
        last = self.last_trading_day
        if self.strike is not None and self.product.strike_step and self.strike % self.product.strike_step:
            return False
        if self.product.expiry == "weekly":
            return calendar.is_business_day(last) and calendar.is_weekly_sq_day(self.sq_day(calendar))
        return last == calendar.monthly_last_trading_day(last.year, last.month)

    def intrinsic_value(self, underlying: Decimal) -> Decimal:
        """本質的価値, of an option."""
        if self.strike is None:
            raise TypeError(f"{self.name} is not an option")
        gain = underlying - self.strike if self.kind is Kind.CALL else self.strike - underlying
        return max(gain, Decimal(0))
