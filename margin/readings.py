"""What a revaluation believes of each underlying, and how old that belief is."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from market.calendar import Calendar
from market.models import Halt
from market.products import NIKKEI, Product
from market.trading_time import TradingTime


@dataclass(frozen=True)
class Reading:
    underlying: str
    move: Decimal  # points since the last close
    month: str  # the 限月 that bore it out
    at: datetime  # when the feed last did
    fresh_since: datetime | None  # the first of the revaluations in a row, up to this one, that had fresh evidence
    level: Decimal  # `move` as its last sharp change left it
    level_since: datetime  # anything older was said of another market

    def is_stale(self, minutes: int, calendar: Calendar, halts: Iterable[Halt], now: datetime) -> bool:
        return TradingTime(self.underlying, calendar, halts, self.month).exceeds(
            timedelta(minutes=minutes), self.at, now
        )


def reading_for(product: Product, readings: Mapping[str, Reading]) -> Reading | None:
    """A stock index with no feed of its own moves with the Nikkei 225."""
    return readings.get(product.underlying) or (readings.get(NIKKEI) if product.follows_index else None)


def as_json(readings: Iterable[Reading]) -> list[dict[str, str | None]]:
    return [{name: None if value is None else str(value) for name, value in asdict(each).items()} for each in readings]


def from_json(stored: Iterable[Mapping[str, Any]]) -> dict[str, Reading]:
    return {
        each["underlying"]: Reading(
            underlying=each["underlying"],
            move=Decimal(each["move"]),
            month=each["month"],
            at=datetime.fromisoformat(each["at"]),
            fresh_since=each["fresh_since"] and datetime.fromisoformat(each["fresh_since"]),
            level=Decimal(each["level"]),
            level_since=datetime.fromisoformat(each["level_since"]),
        )
        for each in stored
    }
