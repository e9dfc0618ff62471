"""Files of facts. One that cannot be read is refused whole. A row that cannot be booked waits, or refuses the file."""

from collections.abc import Sequence
from datetime import datetime

from basics.imports import Imported
from basics.refusals import BadInput
from basics.tables import Table
from ledger import queue
from ledger.facts import Reported
from ledger.models import AssignmentNotice
from ledger.terms import Cause
from settlement.intake.door import Door, record

_MOST_NAMED = 3
_RUNNING_TOTALS = (Cause.MORE_THAN_HELD, Cause.OVERDRAFT)


class RowsCouldWait(BadInput):
    """The file can be read, so it would be taken if its rows were allowed to wait."""


class Tally:
    """What has become of a file's rows, which may go through the door a few at a time."""

    def __init__(self, table: Table, *, queueing: bool) -> None:
        self.problems, self.is_unreadable, self.queueing = table.problems, bool(table.problems.found), queueing
        self.known, self.waiting, self.first = 0, 0, list[Reported]()
        if queueing:
            self.problems.raise_if_any()

    def add(self, known: Sequence[Reported], waiting: Sequence[Reported], now: datetime) -> None:
        self.known, self.waiting = self.known + len(known), self.waiting + len(waiting)
        self.first = sorted([*self.first, *waiting], key=lambda fact: fact.line or 0)[:_MOST_NAMED]
        if self.queueing:
            queue.put(waiting, now)
            return
        for fact in (each for each in waiting if not (each.beside_a_bad_row and each.cause in _RUNNING_TOTALS)):
            self.problems.add(fact.line, fact.column, fact.detail)

    def imported(self, rows: int) -> Imported:
        """Or the file's refusal."""
        if self.is_unreadable or (self.waiting and not self.queueing):
            raise (BadInput if self.is_unreadable else RowsCouldWait)(self.problems.found)
        named = [f"line {fact.line}: {fact.detail}" for fact in self.first] + ["..."] * (self.waiting > _MOST_NAMED)
        note = f"{self.waiting:,} sent to the exceptions queue ({'; '.join(named)})"
        return Imported(rows - self.known, self.known, note * bool(self.waiting))


def take_in(table: Table, facts: Sequence[Reported], door: Door, *, queueing: bool = False) -> Imported:
    tally = Tally(table, queueing=queueing)
    new, known, waiting = door.sort(facts)
    tally.add(known, waiting, door.now)
    imported = tally.imported(len(facts))
    record(new)
    return imported


def forget_unshared_notices(notices: Sequence[Reported]) -> None:
    """So that these can take their places."""
    for each in notices:
        key = {"day": each.trading_day, "contract__name": each.instrument, "business": each.business}
        AssignmentNotice.objects.filter(**key, shared_at=None).delete()
