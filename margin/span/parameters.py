"""What SPAN needs to know of commodities and contracts, whatever its source."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from basics.money import plain
from market.products import Kind

SCENARIOS = 16


@dataclass(frozen=True)
class Tier:
    """A run of months, as YYYYMM."""

    number: int
    first: str = "000000"
    last: str = "999999"

    def holds(self, period: str) -> bool:
        return self.first[:6] <= period[:6] <= self.last[:6]


@dataclass(frozen=True)
class TierLeg:
    tier: int
    side: Literal["A", "B"]
    ratio: Decimal = Decimal(1)


@dataclass(frozen=True)
class IntraSpread:
    rate: Decimal
    legs: tuple[TierLeg, ...]


@dataclass(frozen=True)
class Commodity:
    """A combined commodity (商品グループ): every contract on one underlying."""

    code: str
    tiers: tuple[Tier, ...] = ()
    spreads: tuple[IntraSpread, ...] = ()  # in order of priority
    short_option_rate: Decimal = Decimal(0)
    short_option_method: Literal["GROSS", "MAX"] = "GROSS"  # calls plus puts, or the larger of the two


@dataclass(frozen=True)
class RiskArray:
    commodity: str
    kind: Kind
    period: str  # that its delta counts in
    losses: tuple[Decimal, ...]  # on one long lot, in each scenario
    delta: Decimal  # composite
    scale: Decimal = Decimal(1)


def array_key(product_code: str, period: str, kind: str, strike: Decimal | None) -> str:
    """How a SPAN file identifies a contract."""
    return f"{product_code} {period} {kind}" + ("" if strike is None else f" {plain(strike)}")
