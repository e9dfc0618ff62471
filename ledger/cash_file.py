"""Reading cash.csv."""

from datetime import date

from basics import cells
from basics.files import InputFile
from basics.tables import Column, Table
from ledger.facts import Reported, checked, read_rows
from ledger.terms import IMPORTED_MOVEMENTS, FactKind, Route
from market.calendar import Calendar

MOST_YEN = 10**13
_COLUMNS = [Column("kind", cells.one_of(IMPORTED_MOVEMENTS)), Column("amount", cells.whole_number(MOST_YEN))]


def read_cash(file: InputFile, calendar: Calendar, through: date = date.max) -> tuple[Table, list[Reported]]:
    table, rows = read_rows(file, _COLUMNS, calendar, through)
    facts = [
        Reported(
            *(FactKind.CASH.value, Route.FILE.value, row["id"], row["at"], row["trading_day"]),
            *(file.name, row.line, row["account"]),
            movement=row["kind"],
            amount=row["amount"],
        )
        for row in rows
        if row.sound
    ]
    return checked(table, rows, facts)
