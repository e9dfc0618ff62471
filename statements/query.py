"""What one of the firm's books is asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TypeVar

from django.db.models import Model, QuerySet

from accounts.house import House
from accounts.models import Account, Business
from margin.models import PublishedDay
from market.calendar import Calendar
from market.models import load_calendar
from oversight.trail import Actor

Rows = Iterator[Sequence[object]]
Row = TypeVar("Row", bound=Model)
BUSINESS = {Business.CUSTOMER.value: "委託", Business.OWN.value: "自己"}


@dataclass(frozen=True)
class Query:
    first: date
    last: date
    actor: Actor
    account: Account | None = None
    calendar: Calendar = field(default_factory=load_calendar)
    house: House = field(default_factory=House.load)

    def own(self, rows: QuerySet[Row]) -> QuerySet[Row]:
        return rows.filter(account=self.account) if self.account else rows

    def in_period(self, rows: QuerySet[Row]) -> QuerySet[Row]:
        return self.own(rows).filter(trading_day__range=(self.first, self.last))

    @property
    def closed_days(self) -> list[date]:
        return sorted(PublishedDay.objects.filter(day__range=(self.first, self.last)).values_list("day", flat=True))
