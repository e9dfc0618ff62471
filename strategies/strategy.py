"""A strategy on actual contracts."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from basics.refusals import RuleRefusal
from market.products import Terms
from market.ticks import Ticks
from strategies.availability import liffe_contract
from strategies.catalogue import BUY, OSAKA, Definition, data

MOST_LEGS = 24


class NoStrategy(RuleRefusal):
    def __init__(self, sentence: str, **figures: object) -> None:
        super().__init__("bad_strategy", sentence, **figures)


class Leg(NamedTuple):
    terms: Terms
    quantity: int  # negative if sold


@dataclass(frozen=True)
class Strategy:
    definition: Definition
    unit: tuple[Leg, ...]  # one bought unit, in the order of entry, without any hedge
    side: int = BUY
    units: int = 1
    hedge: Leg | None = None  # for all the units, as traded

    @property
    def legs(self) -> list[Leg]:
        """As traded, with the hedge last."""
        scaled = [Leg(terms, ratio * self.side * self.units) for terms, ratio in self.unit]
        return [*scaled, self.hedge] if self.hedge else scaled

    @property
    def side_name(self) -> str:
        return "buy" if self.side == BUY else "sell"

    def price(self, prices: Mapping[Terms, Decimal]) -> Decimal:
        """Of one bought unit."""
        return sum((ratio * prices[terms] for terms, ratio in self.unit), Decimal(0))

    def tick(self, day: date) -> Decimal:
        """Osaka's strategy tick. The other two rulebooks give none, so there it is the first leg's finest."""
        product = self.unit[0].terms.product
        return Decimal(data(OSAKA)["ticks"].get(product.key) or Ticks.of(product, day).at(Decimal(0)))

    @property
    def implied_in(self) -> bool:
        only = self.definition.implied_in_for
        if only and liffe_contract(self.unit[0].terms.product) not in only:
            return False
        uneven = self.definition.any_volumes and len({leg.quantity for leg in self.unit}) > 1
        return self.definition.implied_in and not uneven

    @property
    def smallest_fill(self) -> int:
        """In units: 10 calls against 4 futures fill 5 at a time, so that every fill is as hedged as the whole."""
        return self.units // math.gcd(self.units, self.hedge.quantity) if self.hedge else 1


def hedge_for(delta: Decimal, units: int, option: Terms, underlying: Terms) -> int:
    """The lots that bring to nothing, as nearly as they can, that many units of that delta. Sold units are negative."""
    return int((-delta * units * option.multiplier / underlying.multiplier).to_integral_value(ROUND_HALF_UP))


def book_of(unit: Iterable[Leg], hedge: Terms | None = None) -> tuple[str, int]:
    """The name of the order book that some legs trade in, and -1 if they are its legs turned round."""
    legs = sorted(unit, key=lambda leg: leg.terms.name)
    turn = 1 if legs[0].quantity > 0 else -1
    name = " ".join(f"{ratio * turn:+} {terms.name}" for terms, ratio in legs)
    return (f"{name} vs {hedge.name}" if hedge else name), turn
