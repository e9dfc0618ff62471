"""Files of facts. One that cannot be read is refused whole. A row that cannot be booked waits, or refuses the file."""

from collections.abc import Sequence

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


def take_in(table: Table, facts: Sequence[Reported], door: Door, *, queueing: bool = False) -> Imported:
    unreadable = bool(table.problems.found)
    if unreadable and queueing:
        table.problems.raise_if_any()
    new, known, waiting = door.sort(facts)
    if unreadable or (waiting and not queueing):
        for fact in (each for each in waiting if not (each.beside_a_bad_row and each.cause in _RUNNING_TOTALS)):
            table.problems.add(fact.line, fact.column, fact.detail)
        raise (BadInput if unreadable else RowsCouldWait)(table.problems.found)
    record(new)
    queue.put(waiting, door.now)
    named = [f"line {fact.line}: {fact.detail}" for fact in waiting[:_MOST_NAMED]]
    note = (
        f"{len(waiting):,} sent to the exceptions queue ({'; '.join(named + ['...'] * (len(waiting) > _MOST_NAMED))})"
    )
    return Imported(len(new) + len(waiting), len(known), note * bool(waiting))


def forget_unshared_notices(notices: Sequence[Reported]) -> None:
    """So that these can take their places."""
    for each in notices:
        key = {"day": each.trading_day, "contract__name": each.instrument, "business": each.business}
        AssignmentNotice.objects.filter(**key, shared_at=None).delete()
