"""The one door for files. Each goes in whole or not at all, and is told how far the books have come."""

import dataclasses
from datetime import date

from accounts.house import House
from basics.files import InputFile
from basics.imports import Imported
from basics.locks import whole_books
from basics.refusals import Refusal
from ledger.file_kind import Arrival
from ledger.models import CashMovement, Execution, QueuedFact
from ledger.terms import FactKind, Origin, QueueStatus, Route
from margin.book import last_published
from market.models import load_calendar
from oversight.trail import Actor
from settlement.intake import exceptions
from settlement.intake.kinds import kinds
from settlement.models import ReceivedFile


def import_file(
    kind: str, file: InputFile, actor: Actor, *, replace: bool = False, through: date = date.max, queue: bool = False
) -> Imported:
    """`replace` lets market data that has not been used yet give way. Rows after `through` are left out.

    With `queue`, a fact that can be read and not booked waits in the exceptions queue, and the rest go in.
    """
    if (row := kinds().get(kind)) is None:
        raise ValueError(f"{kind!r} is not one of: {', '.join(kinds())}")
    if replace and not row.replaceable:
        replaceable = (each.name for each in kinds().values() if each.replaceable)
        raise Refusal(f"Only these can be replaced: {', '.join(replaceable)}.")
    with whole_books():
        came = Arrival(file, actor.now, load_calendar(), last_published(), replace, through, queue)
        imported = row.read(came)
        # A day without trades has an empty file, and a close that needs one must know that it has come.
        if imported.new or kind in House.rules_on(actor.now.date()).checks.close_needs:
            notes = [imported.note, *(row.warnings(came) if row.warnings else ())]
            imported = dataclasses.replace(imported, note="; ".join(filter(None, notes)))
            ReceivedFile.objects.create(
                at=actor.now, name=file.name, kind=kind, digest=file.digest, accepted=True, detail=str(imported)
            )
            actor.record(f"{'replace' if replace else 'import'} {kind}", file.name, imported)
            exceptions.book_what_is_behind(actor)
        # Even a file with nothing new may name a gateway's fill, and so tell it from its look-alike.
        exceptions.retry(actor)
    return imported


def discard(kind: str, reference: str, reason: str, actor: Actor) -> None:
    """Takes out an imported row that has not been booked, or dismisses it from the exceptions queue."""
    if not reason.strip():
        raise Refusal("Give a reason.")
    model = CashMovement if kind == "cash" else Execution
    with whole_books():
        found = model.objects.filter(origin=Origin.FILE, reference=reference)
        of_kind = FactKind.CASH if kind == "cash" else FactKind.EXECUTION
        queued = QueuedFact.objects.filter(kind=of_kind, route=Route.FILE, reference=reference)
        if not found.exists() and (waiting := queued.filter(status=QueueStatus.WAITING)):
            exceptions.dismiss([each.pk for each in waiting], reason, actor)
            return
        if (row := found.values().first()) is None:
            raise Refusal(f"No {kind} row has the id {reference}.")
        if row["batch"] is not None:
            raise Refusal(f"{reference} is in the journal already, and cannot be discarded.")
        content = ", ".join(f"{column} {value}" for column, value in row.items() if value is not None)
        actor.record(f"discard {kind}", reference, f"{reason}\n{content}")
        found.delete()
        queued.filter(status=QueueStatus.BOOKED).update(status=QueueStatus.DISMISSED, reason=reason)
