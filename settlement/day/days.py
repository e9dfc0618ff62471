"""Which trading day the books are on."""

from datetime import date
from typing import Any

from django.db.models import Min, QuerySet

from basics.refusals import Refusal
from ledger.models import CashMovement, Execution
from margin.book import last_published
from market.calendar import Calendar
from market.models import PriceFile


def day_under_way(calendar: Calendar) -> date | None:
    """The first day that is not closed. None while new books could still start on any day."""
    if closed := last_published():
        return calendar.next_business_day(closed)
    return _first(Execution.objects.exclude(batch=None), "trading_day")


def next_to_close(calendar: Calendar) -> date | None:
    """For the scheduled jobs. None until the books have something in them."""
    return day_under_way(calendar) or _latest_start() or _first(PriceFile.objects.all(), "day")


def check_is_next(day: date, calendar: Calendar) -> None:
    if not calendar.is_business_day(day):
        raise Refusal(f"{day} is not a business day.")
    under_way = day_under_way(calendar)
    if under_way and day < under_way:
        raise Refusal(f"{day} is before the first day of the books.")
    if (first := under_way or _latest_start()) and day > first:
        raise Refusal(f"Days close in order: close {first} before {day}.")


def _latest_start() -> date | None:
    """New books must not skip a day with executions, or one with both money in the books and prices."""
    funded = _first(CashMovement.objects.all(), "trading_day")
    priced = _first(PriceFile.objects.filter(day__gte=funded), "day") if funded else None
    return min(filter(None, [_first(Execution.objects.all(), "trading_day"), priced]), default=None)


def _first(rows: QuerySet[Any], column: str) -> date | None:
    earliest: date | None = rows.aggregate(earliest=Min(column))["earliest"]
    return earliest
