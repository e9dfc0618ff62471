"""Advances (立替金) that stay unpaid: their age and their late interest."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction

from django.db.models import Q, QuerySet

from accounts.house import House
from basics.money import truncate
from ledger.journal import BOOKS_OF
from ledger.models import Entry
from ledger.terms import Book, EntryKind
from market.calendar import ONE_DAY
from market.pricing import DAYS_A_YEAR


@dataclass
class _Change:
    day: date
    kind: str
    adds: bool  # to what is owed
    amount: int


def _as_corrected(entries: Iterable[Entry]) -> list[_Change]:
    """A reversal is no payment. It undoes the latest entries of its kind, as if they had never been made.

    So an advance that is reversed was never owed, and one whose repayment is reversed keeps its age.
    """
    changes: list[_Change] = []
    for entry in entries:
        left = entry.amount
        if entry.kind in BOOKS_OF and entry.debit != BOOKS_OF[entry.kind][0]:
            for earlier in reversed(changes):
                undone = min(earlier.amount, left) if earlier.kind == entry.kind else 0
                earlier.amount, left = earlier.amount - undone, left - undone
        changes.append(_Change(entry.trading_day, entry.kind, entry.debit == Book.ADVANCE, left))
    # A correction may top up an advance after that day's repayment of it has been posted.
    return sorted((each for each in changes if each.amount), key=lambda each: (each.day, not each.adds))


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
        for change in _as_corrected(entries):
            debt._accrue(reached, change.day, house)
            debt._take(change)
            reached = change.day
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

    def _take(self, change: _Change) -> None:
        if change.kind == EntryKind.INTEREST:
            charge = change.amount if change.adds else -change.amount
            self.charged, self.unpaid_interest = self.charged + charge, self.unpaid_interest + charge
        elif change.adds:
            self.parts.append((change.day, change.amount))
        else:
            self.written_off += change.amount * (change.kind == EntryKind.WRITE_OFF)
            left, kept = change.amount, []
            for day, yen in self.parts:
                kept += [(day, yen - left)] * (yen > left)
                left = max(left - yen, 0)
            self.parts, self.unpaid_interest = kept, self.unpaid_interest - left


def advance_entries(through: date) -> QuerySet[Entry]:
    entries = Entry.objects.filter(Q(debit=Book.ADVANCE) | Q(credit=Book.ADVANCE), trading_day__lte=through)
    return entries.order_by("account", "trading_day", "id")


def last_advanced_on(account_id: int) -> date | None:
    advances = advance_entries(date.max).filter(account=account_id, kind=EntryKind.ADVANCE)
    return max((change.day for change in _as_corrected(advances) if change.adds), default=None)
