"""Advances (立替金) that stay unpaid: their age and their late interest."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction

from django.db.models import Q, QuerySet

from accounts.house import House
from basics.money import truncate
from ledger.models import Entry
from ledger.terms import Book, EntryKind
from market.calendar import ONE_DAY
from market.pricing import DAYS_A_YEAR


@dataclass
class Debt:
    """Payments go to the oldest advance first, and to interest last. Interest is simple."""

    parts: list[tuple[date, int]] = field(default_factory=list)  # what is left of each advance, oldest first
    accrued: Fraction = Fraction(0)
    charged: int = 0
    unpaid_interest: int = 0
    written_off: int = 0

    @classmethod
    def on(cls, day: date, entries: Iterable[Entry], house: House) -> "Debt":
        """Interest runs from the day after an advance, up to and including the day of its repayment."""
        debt, reached = cls(), None
        for entry in entries:
            debt._accrue(reached, entry.trading_day, house)
            debt._take(entry)
            reached = entry.trading_day
        debt._accrue(reached, day, house)
        return debt

    @property
    def principal(self) -> int:
        return sum(yen for _day, yen in self.parts)

    @property
    def uncharged_interest(self) -> int:
        return truncate(self.accrued) - self.charged

    def _accrue(self, after: date | None, through: date, house: House) -> None:
        if after and (principal := self.principal):
            days = (after + n * ONE_DAY for n in range(1, (through - after).days + 1))
            self.accrued += sum(Fraction(house.on(day).records.late_interest) for day in days) * Fraction(
                principal, DAYS_A_YEAR
            )

    def _take(self, entry: Entry) -> None:
        if entry.kind == EntryKind.INTEREST:
            self.charged, self.unpaid_interest = self.charged + entry.amount, self.unpaid_interest + entry.amount
        elif entry.debit == Book.ADVANCE:
            self.parts.append((entry.trading_day, entry.amount))
        else:
            self.written_off += entry.amount * (entry.kind == EntryKind.WRITE_OFF)
            left, kept = entry.amount, []
            for day, yen in self.parts:
                kept += [(day, yen - left)] * (yen > left)
                left = max(left - yen, 0)
            self.parts, self.unpaid_interest = kept, self.unpaid_interest - left


def advance_entries(through: date) -> QuerySet[Entry]:
    entries = Entry.objects.filter(Q(debit=Book.ADVANCE) | Q(credit=Book.ADVANCE), trading_day__lte=through)
    return entries.order_by("account", "trading_day", "id")
