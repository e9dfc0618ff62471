"""Ticks (呼値の単位)."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from market import rule_data
from market.products import Product


@dataclass(frozen=True)
class Ticks:
    bands: list[tuple[Decimal, Decimal]]  # the highest price of each band, and its tick

    @classmethod
    def of(cls, product: Product, day: date) -> "Ticks":
        if product.tick:
            return cls([(Decimal("inf"), Decimal(product.tick))])
        entry = rule_data.in_force(rule_data.load("limits")["ticks"][product.key], day)
        return cls([(Decimal(ceiling), Decimal(tick)) for ceiling, tick in entry["bands"]])

    def at(self, price: Decimal) -> Decimal:
        return next(tick for ceiling, tick in self.bands if price <= ceiling)

    def allows(self, price: Decimal) -> bool:
        return price % self.at(price) == 0

    def between(self, one: Decimal, other: Decimal) -> Decimal:
        """How many ticks apart two prices are: in 2010, 18 and 30 are four (19, 20, 25, 30)."""
        low, high = sorted((one, other))
        count = Decimal(0)
        for ceiling, tick in self.bands:
            if low < ceiling:
                count += (min(high, ceiling) - low) / tick
                low = min(high, ceiling)
        return count
