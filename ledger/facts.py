"""A fact as it was reported, before the books have found it a place."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from accounts.account_file import find_accounts
from basics import cells
from basics.files import InputFile
from basics.refusals import Problem, Refusal
from basics.tables import Column, Row, Table
from ledger.models import Fact
from ledger.terms import Cause, Origin
from market.calendar import Calendar
from market.listing import instrument
from market.sessions import trading_day

# Of the references of what staff have added, what the bank has reported, and trades taken up from another firm.
STAFF_PREFIX, BANK_PREFIX, TAKE_UP_PREFIX = "staff-", "bank-", "take-up-"
SHARED_COLUMNS = (Column("id", cells.identifier), Column("account", cells.identifier), Column("at", cells.instant))
_SUCCESSOR = re.compile(r"#\d+\+?$")


@dataclass(slots=True, eq=False)
class Reported:
    """A fill, a cash movement or an assignment notice. It has the columns of a QueuedFact, without its weight."""

    kind: str
    route: str
    reference: str
    at: datetime
    trading_day: date
    file: str = ""
    line: int | None = None
    account_number: str = ""
    account_id: int | None = None
    instrument: str = ""
    contract_id: int | None = None
    side: str = ""
    effect: str = ""
    quantity: int | None = None
    price: Decimal | None = None
    order_id: int | None = None
    movement: str = ""
    amount: int | None = None
    receipt_id: int | None = None
    business: str = ""
    cause: str = ""  # blank while nothing stands in its way
    detail: str = ""
    column: str | None = None  # of its file, where the cause lies
    queued_id: int | None = None
    beside_a_bad_row: bool = False  # of its account, so running totals mean nothing and would only add false alarms

    def must_wait(self, cause: Cause, detail: object, column: str | None = None) -> None:
        """The first cause found stands."""
        if not self.cause:
            self.cause, self.detail, self.column = cause.value, str(detail), column


def gateway_reference(order_id: int, fill_id: str) -> str:
    return f"gateway-{order_id}-{fill_id}"


def first_reference(fact: Fact) -> str:
    """As it was reported. What a correction books in its place has that, a # and the id of the row that it follows."""
    return _SUCCESSOR.sub("", fact.reference) if fact.origin == Origin.KAKEME else fact.reference


def any_instrument(cell: str) -> str:
    """Parses a cell. A name that the catalogue does not know can still be read: its fact waits for the contract."""
    with suppress(ValueError):
        return instrument(cell)
    return cells.identifier(cell).upper()


def read_rows(file: InputFile, columns: Sequence[Column], calendar: Calendar, through: date) -> tuple[Table, list[Row]]:
    """The rows up to trading day `through`, each with its `trading_day`."""
    table = Table(file, [*SHARED_COLUMNS, *columns])
    rows = []
    for row in table.rows():
        try:
            if row.has("at"):
                row.values["trading_day"] = trading_day(calendar, row["at"])
        except Refusal as error:
            table.refuse(row, "at", str(error))
        if row.values.get("trading_day", through) <= through:
            rows.append(row)
    return table, rows


def checked(table: Table, rows: Sequence[Row], facts: list[Reported]) -> tuple[Table, list[Reported]]:
    """`facts` are those of the rows that could be read. The others have their accounts looked up all the same."""
    unreadable = [row for row in rows if not row.sound]
    find_accounts(table, unreadable)
    spoiled = {row["account"] for row in unreadable if row.has("account")}
    for fact in facts if spoiled else ():
        fact.beside_a_bad_row = fact.account_number in spoiled
    return table, facts


def problem_with(fact: Fact, column: str, cause: object) -> Problem:
    advice = f"; import what is missing before it, or discard {fact.reference}" if fact.origin == Origin.FILE else ""
    return Problem(fact.file or fact.origin, fact.line, column, f"{fact.reference}: {cause}{advice}")
