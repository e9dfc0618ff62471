"""What cash movements and executions share as rows of a file."""

from collections.abc import Sequence
from datetime import date

from accounts.account_file import find_accounts
from basics import cells
from basics.database import fetch
from basics.files import InputFile
from basics.imports import new_rows
from basics.refusals import Problem, Refusal
from basics.tables import Column, Row, Table
from ledger.models import Fact
from ledger.terms import Origin
from market.calendar import Calendar
from market.sessions import trading_day


def read_facts(
    file: InputFile, columns: Sequence[Column], calendar: Calendar, through: date
) -> tuple[Table, list[Row]]:
    """The rows up to trading day `through`, each with its `account_id` and `trading_day`."""
    shared = [
        Column("id", cells.identifier),
        Column("account", cells.identifier),
        Column("at", cells.instant),
    ]
    table = Table(file, [*shared, *columns])
    rows = []
    for row in table.rows():
        try:
            if row.has("at"):
                row.values["trading_day"] = trading_day(calendar, row["at"])
        except Refusal as error:
            table.refuse(row, "at", str(error))
        if row.values.get("trading_day", through) <= through:
            rows.append(row)
    find_accounts(table, rows)
    return table, rows


def new_facts(
    table: Table, rows: Sequence[Row], stored_query: str, content: Sequence[str], open_from: date
) -> list[Row]:
    """The rows that are not on record. `stored_query` selects `reference`, then `content`, from `fact`."""
    query = f"{stored_query} WHERE fact.origin = %s AND fact.reference = ANY(%s)"
    references = [row["id"] for row in rows if row.sound]
    stored = {reference: rest for reference, *rest in fetch(query, [Origin.FILE.value, references])}
    new = new_rows(table, rows, lambda row: row["id"], content, stored, "id")
    for row in new:
        if row["trading_day"] < open_from:
            cause = f"it belongs to trading day {row['trading_day']}, and the books are closed before {open_from}"
            table.refuse(row, "at", cause)
    return new


def accounts_with_bad_rows(rows: Sequence[Row]) -> set[int]:
    """A running total means nothing for an account with an unreadable row, and would only add false alarms."""
    return {row["account_id"] for row in rows if not row.sound and row.has("account_id")}


def problem_with(fact: Fact, column: str, cause: object) -> Problem:
    advice = f"; import what is missing before it, or discard {fact.reference}" if fact.origin == Origin.FILE else ""
    return Problem(fact.file or fact.origin, fact.line, column, f"{fact.reference}: {cause}{advice}")
