"""Price limits (制限値幅) and circuit breakers, by the rulebook's tables or by today's percentages."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from market import rule_data
from market.products import Product

Method = Literal["table", "percent"]
UP, DOWN = 1, -1
_LEVELS = (1, 2)
_QUARTER = 3


class Trip(NamedTuple):
    """A circuit breaker that has gone off on this trading day."""

    direction: int
    level: int


class Band(NamedTuple):
    lower: Decimal
    upper: Decimal


@dataclass(frozen=True)
class Limits:
    method: Method
    product: Product
    centre: Decimal  # the contract's own price of the day before
    index: Decimal  # what sizes an option's limit: the index close, or the quarterly base
    tick: Decimal
    trips: Collection[Trip] = ()

    def band(self) -> Band:
        return Band(self.centre - self._width(DOWN), self.centre + self._width(UP))

    def stages(self) -> list[Band]:
        """The limits at first, and after each halt that the product's rules list."""
        count = 1 if self._by_table else len(self.product.limits) or len(_LEVELS) + 1
        return [replace(self, trips=[Trip(UP, level), Trip(DOWN, level)]).band() for level in range(count)]

    def widest(self, days: int = 1) -> Band | None:
        """What that many days of limit moves can reach. None where each halt widens the limits, without end.

        From 60,000 by percentages: 50,400 to 69,600 in one day, and 42,340 to 80,730 in two.
        """
        if self.product.limit_step:
            return None
        lower = upper = self.centre
        for _day in range(days):
            lower = max(replace(self, centre=lower).stages()[-1].lower, Decimal(0))
            upper = replace(self, centre=upper).stages()[-1].upper
        return Band(lower, upper)

    def tripped_by(self, price: Decimal) -> Trip | None:
        """For a future. Each level goes off once a day in each direction."""
        direction = UP if price > self.centre else DOWN
        if self._by_table:
            widths = _row(self.centre)[2:]
            reached = [level for level in _LEVELS if abs(price - self.centre) >= widths[level - 1]]
        else:
            reached = [self._level(direction) + 1] if abs(price - self.centre) >= self._width(direction) else []
        level = max(reached, default=0)
        # The last width is never widened, so reaching it halts nothing.
        most = level if self.product.limit_step else len(self.product.limits) - 1 if self.product.limits else 2
        return Trip(direction, level) if self._level(direction) < level <= most else None

    @property
    def _by_table(self) -> bool:
        return self.method == "table" and self.product.is_nikkei

    def _level(self, direction: int) -> int:
        return max((trip.level for trip in self.trips if trip.direction == direction), default=0)

    def _width(self, direction: int) -> Decimal:
        if self._by_table:
            return Decimal(_row(self.index if self.product.is_option else self.centre)[1])
        if own := self.product.limits:
            level = self._level(direction)
            width = Decimal(own[min(level, len(own) - 1)]) + self.product.limit_step * level
            return width if self.product.limits_in_points else _floored(self.centre * width, self.tick)
        rules = rule_data.load("limits")["percent"]
        if not self.product.is_option:
            return _floored(self.centre * rules["futures"][self._level(direction)], self.tick)
        share = next(share for below, share in rules["options"] if self.centre < below)
        first, step = (_floored(self.index * part, rules["option_rounding"]) for part in (share, rules["option_step"]))
        return first + step * max(self._level(UP), self._level(DOWN))


def halts(futures_month: str, product: Product, period: str) -> bool:
    """A futures month takes its own options with it, and a quarterly one also those of the two months before."""
    if not product.is_option or int(futures_month[4:]) % _QUARTER:
        return period[:6] == futures_month
    return 0 <= int(futures_month) - int(period[:6]) < _QUARTER


def _row(base: Decimal) -> list[Any]:
    return next(list(row) for row in rule_data.load("limits")["table"]["rows"] if base < row[0])


def _floored(amount: Decimal, unit: Decimal) -> Decimal:
    return amount // unit * unit
