"""Importing quotes and trades: the feed behind the paper venue and the circuit breakers."""

from datetime import date

from basics import cells
from basics.database import copy_in
from basics.files import InputFile
from basics.imports import Imported, new_rows
from basics.refusals import Refusal
from basics.tables import Column, Table
from market.calendar import Calendar
from market.listing import Listing, instrument, note_listed
from market.models import Quote, QuoteKind
from market.sessions import trading_day

_COLUMNS = [
    Column("id", cells.identifier),
    Column("at", cells.instant),
    Column("instrument", instrument),
    Column("kind", cells.one_of(QuoteKind.values)),
    Column("price", cells.price),
    Column("quantity", cells.whole_number(10**9)),
]
_CONTENT = ["at", "kind", "price", "quantity"]


def import_quotes(file: InputFile, calendar: Calendar, *, through: date = date.max) -> Imported:
    table, rows = Table(file, _COLUMNS), []
    read = [row for row in table.rows() if row.has("at", "instrument")]
    listing = Listing(calendar, {row["instrument"] for row in read})
    for row in read:
        try:
            if (day := trading_day(calendar, row["at"])) <= through:
                rows.append(row)
                contract = listing.find(row["instrument"], day)
                row.values.update(instrument=contract.name, contract_id=contract.pk, day=day)
        except (ValueError, Refusal) as error:
            table.refuse(row, "instrument", str(error))
    on_file = Quote.objects.filter(reference__in=[row["id"] for row in rows if row.sound])
    stored = {key: rest for key, *rest in on_file.values_list("reference", "contract__name", *_CONTENT)}
    new = new_rows(table, rows, lambda row: row["id"], ["instrument", *_CONTENT], stored, "id")
    table.problems.raise_if_any()
    copy_in(
        Quote,
        ["reference", "contract_id", *_CONTENT],
        ([row[column] for column in ("id", "contract_id", *_CONTENT)] for row in new),
    )
    note_listed({row["contract_id"]: row["day"] for row in sorted(new, key=lambda row: row["day"], reverse=True)})
    return Imported(len(new), len(rows) - len(new))
