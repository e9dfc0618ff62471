"""The one door for files. Each goes in whole or not at all, and is told how far the books have come."""

from datetime import date

from basics.files import InputFile
from basics.imports import Imported
from basics.locks import whole_books
from basics.refusals import Refusal
from ledger.file_kind import Arrival
from ledger.models import CashMovement, Execution
from ledger.terms import Origin
from margin.book import last_published
from market.models import load_calendar
from oversight.trail import Actor
from settlement.intake.kinds import kinds
from settlement.models import ReceivedFile


def import_file(
    kind: str, file: InputFile, actor: Actor, *, replace: bool = False, through: date = date.max
) -> Imported:
    """`replace` lets market data that has not been used yet give way. Rows after `through` are left out."""
    if (row := kinds().get(kind)) is None:
        raise ValueError(f"{kind!r} is not one of: {', '.join(kinds())}")
    if replace and not row.replaceable:
        replaceable = (each.name for each in kinds().values() if each.replaceable)
        raise Refusal(f"Only these can be replaced: {', '.join(replaceable)}.")
    with whole_books():
        came = Arrival(file, actor.now, load_calendar(), last_published(), replace, through)
        imported = row.read(came)
        if imported.new:
            notes = [imported.note, *(row.warnings(came) if row.warnings else ())]
            imported = Imported(imported.new, imported.unchanged, "; ".join(filter(None, notes)))
            ReceivedFile.objects.create(
                at=actor.now, name=file.name, kind=kind, digest=file.digest, accepted=True, detail=str(imported)
            )
            actor.record(f"{'replace' if replace else 'import'} {kind}", file.name, imported)
    return imported


def discard(kind: str, reference: str, reason: str, actor: Actor) -> None:
    """Takes out an imported row that has not been booked, so that a wrong one cannot hold up the close for ever."""
    if not reason.strip():
        raise Refusal("Give a reason.")
    model = CashMovement if kind == "cash" else Execution
    with whole_books():
        found = model.objects.filter(origin=Origin.FILE, reference=reference)
        if (row := found.values().first()) is None:
            raise Refusal(f"No {kind} row has the id {reference}.")
        if row["batch"] is not None:
            raise Refusal(f"{reference} is in the journal already, and cannot be discarded.")
        content = ", ".join(f"{column} {value}" for column, value in row.items() if value is not None)
        actor.record(f"discard {kind}", reference, f"{reason}\n{content}")
        found.delete()
