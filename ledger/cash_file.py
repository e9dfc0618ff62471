"""Importing cash.csv."""

from collections.abc import Mapping
from datetime import date

from basics import cells
from basics.database import copy_in
from basics.files import InputFile
from basics.imports import Imported
from basics.tables import Column
from ledger import journal
from ledger.cash import ComingSweep, overdrafts
from ledger.facts import accounts_with_bad_rows, new_facts, problem_with, read_facts
from ledger.models import CashMovement
from ledger.terms import IMPORTED_MOVEMENTS, Origin
from market.calendar import Calendar

MOST_YEN = 10**13
_COLUMNS = [Column("kind", cells.one_of(IMPORTED_MOVEMENTS)), Column("amount", cells.whole_number(MOST_YEN))]
_CONTENT = ["account", "at", "kind", "amount"]
_STORED = """
    SELECT reference, account.number, at, kind, amount
    FROM ledger_cashmovement fact JOIN accounts_account account ON account.id = account_id
"""
_FROM_ROW = ["account_id", "at", "trading_day", "kind", "amount"]


def import_cash(
    file: InputFile,
    calendar: Calendar,
    *,
    open_from: date,
    sweeps: Mapping[int, ComingSweep],
    through: date = date.max,
) -> Imported:
    table, rows = read_facts(file, _COLUMNS, calendar, through)
    new = new_facts(table, rows, _STORED, _CONTENT, open_from)

    accounts = {row["account_id"] for row in new} - accounts_with_bad_rows(rows)
    waiting = [m for m in CashMovement.objects.filter(batch=None).order_by("id") if m.account_id in accounts]
    arriving = [
        CashMovement(line=row.line, **{column: row[column] for column in _FROM_ROW})
        for row in new
        if row["account_id"] in accounts
    ]
    in_order = sorted([*waiting, *arriving], key=lambda movement: movement.at)
    for movement, cause in overdrafts(in_order, journal.general_cash(accounts), sweeps):
        if movement.pk:
            table.problems.found.append(problem_with(movement, "amount", cause))
        else:
            table.problems.add(movement.line, "amount", cause)
    table.problems.raise_if_any()

    copy_in(
        CashMovement,
        ["origin", "reference", "file", "line", *_FROM_ROW],
        ((Origin.FILE.value, row["id"], file.name, row.line, *(row[c] for c in _FROM_ROW)) for row in new),
    )
    return Imported(len(new), len(rows) - len(new))
