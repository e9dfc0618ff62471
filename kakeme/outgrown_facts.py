"""Released functions for importing facts, which now go through settlement/intake/door.py. See kakeme/outgrown.py."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta

from django.db.models import QuerySet

from accounts.account_file import find_accounts
from accounts.house import House
from accounts.rules import AssignmentRules
from basics import clock
from basics.database import fetch
from basics.files import InputFile
from basics.imports import Imported, new_rows
from basics.refusals import Waiting
from basics.tables import Column, Row, Table
from ledger.assignments import Shares, read_assignments, share_among
from ledger.cash import ComingSweep
from ledger.cash_file import read_cash
from ledger.execution_file import read_executions
from ledger.facts import read_rows
from ledger.lots import Holdings, OpenLot
from ledger.models import AssignmentNotice, Lot
from ledger.terms import Direction, Origin
from margin.calls import transferred_toward
from margin.models import Call, CallKind, CallStatus
from market.calendar import Calendar
from settlement.intake.door import Door
from settlement.intake.fact_files import forget_unshared_notices, take_in


def _before(day: date) -> date:
    return day - timedelta(1) if day > date.min else day


def import_cash(
    file: InputFile, calendar: Calendar, *, open_from: date, sweeps: Mapping[int, ComingSweep], through: date = date.max
) -> Imported:
    door = Door(clock.now(), calendar, _before(open_from), sweeps={pk: [each] for pk, each in sweeps.items()})
    return take_in(*read_cash(file, calendar, through), door)


def import_executions(
    file: InputFile,
    calendar: Calendar,
    *,
    open_from: date,
    liquidations: Mapping[int, datetime],
    through: date = date.max,
) -> Imported:
    door = Door(clock.now(), calendar, _before(open_from), liquidations=liquidations)
    return take_in(*read_executions(file, calendar, through), door)


def import_assignments(
    file: InputFile, calendar: Calendar, *, replace: bool = False, through: date = date.max
) -> Imported:
    table, notices = read_assignments(file, calendar, through)
    forget_unshared_notices(notices if replace else [])
    return take_in(table, notices, Door(clock.now(), calendar))


def read_facts(
    file: InputFile, columns: Sequence[Column], calendar: Calendar, through: date
) -> tuple[Table, list[Row]]:
    table, rows = read_rows(file, columns, calendar, through)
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


def short_lots(notice: AssignmentNotice) -> QuerySet[Lot]:
    lots = Lot.objects.filter(contract=notice.contract, direction=Direction.SHORT, remaining__gt=0)
    return lots.filter(account__business=notice.business, execution__trading_day__lte=notice.day).order_by(
        "opened_at", "pk"
    )


def share_out(notice: AssignmentNotice, rules: AssignmentRules, now: datetime) -> Shares:
    lots = [
        OpenLot(lot.pk, (lot.account_id, lot.contract_id, lot.direction), lot.opened_at, lot.price, lot.remaining)
        for lot in short_lots(notice)
    ]
    if notice.quantity > (short := sum(lot.remaining for lot in lots)):
        raise Waiting(
            [f"the notice of {notice.day} assigns {notice.quantity:,} of {notice.contract}, but {short:,} are short"]
        )
    return {account: share for account, share in share_among(notice, Holdings(lots), rules, now).items() if share}


def coming_sweeps(day: date | None, house: House) -> dict[int, ComingSweep]:
    """By account id, for the day under way."""
    if day is None or not house.on(day).calls.sweep_deficits:
        return {}
    deficits = list(Call.objects.filter(status=CallStatus.OPEN, kind=CallKind.DEFICIT))
    transferred = transferred_toward(deficits)
    return {call.account_id: ComingSweep(call.due_at, call.amount - transferred[call.pk]) for call in deficits}
