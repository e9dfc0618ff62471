"""Reading executions.csv. A fill is a fact: ticks, limits and margin are not checked."""

from datetime import date

from basics import cells
from basics.files import InputFile
from basics.tables import Column, Table
from ledger.facts import Reported, any_instrument, checked, read_rows
from ledger.terms import Effect, FactKind, Route, Side
from market.calendar import Calendar

MOST_LOTS = 999_999
COLUMNS = [
    Column("instrument", any_instrument),
    Column("side", cells.one_of(Side.values)),
    Column("effect", cells.one_of(Effect.values)),
    Column("quantity", cells.whole_number(MOST_LOTS)),
    Column("price", cells.price),
]


def read_executions(file: InputFile, calendar: Calendar, through: date = date.max) -> tuple[Table, list[Reported]]:
    table, rows = read_rows(file, COLUMNS, calendar, through)
    kind, route = FactKind.EXECUTION.value, Route.FILE.value
    facts = [
        Reported(
            *(kind, route, row["id"], row["at"], row["trading_day"], file.name, row.line, row["account"]),
            instrument=row["instrument"],
            side=row["side"],
            effect=row["effect"],
            quantity=row["quantity"],
            price=row["price"],
        )
        for row in rows
        if row.sound
    ]
    return checked(table, rows, facts)
