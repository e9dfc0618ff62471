"""The exchange's assignment notices: importing them, and sharing each among those who are short."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime

from django.db.models import Case, F, QuerySet, Sum, When

from accounts.models import Account, Business
from accounts.rules import AssignmentRules
from basics import cells
from basics.files import InputFile
from basics.imports import Imported, new_rows
from basics.refusals import Waiting
from basics.tables import Column, Row, Table
from ledger.allocation import ShortLot, allocate
from ledger.execution_file import MOST_LOTS
from ledger.models import AssignmentNotice, Execution, Lot
from ledger.terms import Direction, Effect, Side
from market.calendar import Calendar
from market.daily_values import business_day
from market.listing import instrument
from market.models import Contract
from oversight.notices import Message, NoticeKind, notify_all

# By account id: [lot, quantity] pairs.
Shares = Mapping[int, list[list[int]]]


def import_assignments(
    file: InputFile, calendar: Calendar, *, replace: bool = False, through: date = date.max
) -> Imported:
    """`replace` lets a notice that has not been shared out give way."""
    columns = [
        Column("date", business_day(calendar)),
        Column("instrument", instrument),
        Column("quantity", cells.whole_number(MOST_LOTS, least=0)),
        Column("business", cells.one_of(Business.values), optional=True),
    ]
    table = Table(file, columns)
    rows = [
        row for row in table.rows() if row.sound and row["date"] <= through and _is_assignable(table, row, calendar)
    ]
    for row in rows if replace else ():
        AssignmentNotice.objects.filter(**row["key"], shared_at=None).delete()
    on_file = AssignmentNotice.objects.filter(day__in={row["date"] for row in rows})
    stored = {row[:3]: row[3:] for row in on_file.values_list("day", "contract", "business", "quantity")}
    new = new_rows(table, rows, lambda row: tuple(row["key"].values()), ["quantity"], stored, "instrument")
    for row in new:
        if row["quantity"] > (short := _sold(**row["key"])):
            table.refuse(row, "quantity", f"it assigns {row['quantity']:,}, but the books have {short:,} short")
    table.problems.raise_if_any()
    AssignmentNotice.objects.bulk_create(AssignmentNotice(**row["key"], quantity=row["quantity"]) for row in new)
    return Imported(len(new), len(rows) - len(new))


def _is_assignable(table: Table, row: Row, calendar: Calendar) -> bool:
    contract, day = Contract.objects.filter(name=row["instrument"]).first(), row["date"]
    if contract is None or not contract.terms.product.is_option:
        table.refuse(row, "instrument", f"{row['instrument']} is not the name of a listed option")
    elif not contract.terms.product.delivers_future and day != contract.terms.sq_day(calendar):
        table.refuse(row, "date", f"{contract} is assigned only on its SQ day, {contract.terms.sq_day(calendar)}")
    elif contract.terms.product.delivers_future and day > contract.last_trading_day:
        table.refuse(row, "date", f"{contract} expired on {contract.last_trading_day}")
    else:
        row.values["key"] = {"day": day, "contract_id": contract.pk, "business": row["business"] or Business.CUSTOMER}
    return row.sound


def _sold(day: date, contract_id: int, business: str) -> int:
    """From the executions, for some may not be booked yet."""
    trades = Execution.objects.filter(contract=contract_id, account__business=business, trading_day__lte=day)
    opened, closed = (
        When(side=Side.SELL, effect=Effect.OPEN, then="quantity"),
        When(side=Side.BUY, effect=Effect.CLOSE, then=-F("quantity")),
    )
    return int(trades.aggregate(short=Sum(Case(opened, closed), default=0))["short"])


def short_lots(notice: AssignmentNotice) -> QuerySet[Lot]:
    lots = Lot.objects.filter(contract=notice.contract, direction=Direction.SHORT, remaining__gt=0)
    return lots.filter(account__business=notice.business, execution__trading_day__lte=notice.day).order_by(
        "opened_at", "pk"
    )


def share_out(notice: AssignmentNotice, rules: AssignmentRules, now: datetime) -> Shares:
    """Chooses the lots, records how, and tells their owners. The caller books the result."""
    rows = list(short_lots(notice).values_list("account", "pk", "account__number", "execution__reference", "remaining"))
    lots = [ShortLot(*row[1:]) for row in rows]
    if notice.quantity > (short := sum(lot.quantity for lot in lots)):
        cause = f"the notice of {notice.day} assigns {notice.quantity:,} of {notice.contract}, but {short:,} are short"
        raise Waiting([f"{cause}; correct the executions, or replace the notice"])
    notice.method, notice.shared_at = rules.method, now
    notice.seed = f"{rules.seed}|{notice.day}|{notice.contract}|{notice.business}" if rules.method == "random" else ""
    taken = allocate(rules.method, lots, notice.quantity, notice.seed)
    notice.lots = [[lot.account, lot.reference, lot.quantity, taken.get(lot.id, 0)] for lot in lots]
    notice.save()
    shares: dict[int, list[list[int]]] = defaultdict(list)
    for account, lot, *_rest in rows:
        if lot in taken:
            shares[account].append([lot, taken[lot]])
    kind = NoticeKind.ASSIGNED_FUTURE if notice.contract.terms.product.delivers_future else NoticeKind.ASSIGNED
    notify_all(
        (
            Message(kind, f"{notice.pk}:{pk}", pk, email, {"name": notice.contract, "quantity": lots_in(shares[pk])})
            for pk, email in Account.objects.filter(pk__in=shares).values_list("pk", "email")
        ),
        now,
    )
    return shares


def lots_in(pairs: list[list[int]]) -> int:
    return sum(quantity for _lot, quantity in pairs)
