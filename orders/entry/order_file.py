"""Reading a case's orders.csv. A row that breaks a rule is not a bad file: it is submitted, and refused."""

from dataclasses import dataclass
from datetime import datetime

from accounts.account_file import find_accounts
from basics import cells
from basics.files import InputFile
from basics.imports import new_rows
from basics.tables import Column, Table
from ledger.terms import Effect, Side
from orders.keys import check_key
from orders.terms import Condition, Ticket


@dataclass(frozen=True)
class Submission:
    key: str
    account_id: int
    at: datetime
    ticket: Ticket


def read_orders(file: InputFile) -> list[Submission]:
    """In order of time. A stop's `price` is its trigger, unless the optional `trigger` column gives that."""
    columns = [
        Column("account", cells.identifier),
        Column("at", cells.instant),
        Column("instrument"),
        Column("side", cells.one_of(Side.values)),
        Column("effect", cells.one_of(Effect.values)),
        Column("quantity", cells.number),
        Column("condition", str.lower),
        Column("price", cells.decimal, blank=True),
        Column("trigger", cells.decimal, optional=True),
    ]
    table = Table(file, [Column("id", _key), *columns])
    rows = list(table.rows())
    find_accounts(table, rows)
    rows = new_rows(table, rows, lambda row: row["id"], [column.name for column in columns], {}, "id")
    table.problems.raise_if_any()
    submissions = []
    for row in sorted(rows, key=lambda row: row["at"]):
        if row["condition"] == Condition.STOP and row["trigger"] is None:
            row.values.update(trigger=row["price"], price=None)
        ticket = Ticket(*(row[column.name] for column in columns[2:]))
        submissions.append(Submission(row["id"], row["account_id"], row["at"], ticket))
    return submissions


def _key(cell: str) -> str:
    check_key(key := cells.identifier(cell))
    return key
