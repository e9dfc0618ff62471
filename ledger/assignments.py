"""The exchange's assignment notices: reading them, and sharing each among those who are short."""

from collections.abc import Mapping
from datetime import date, datetime, time

from django.db.models import Case, F, Q, Sum, When

from accounts.models import Account, Business
from accounts.rules import AssignmentRules
from basics import cells, clock
from basics.files import InputFile
from basics.tables import Column, Table
from ledger.allocation import ShortLot, allocate
from ledger.execution_file import MOST_LOTS
from ledger.facts import Reported, any_instrument
from ledger.lots import Holdings
from ledger.models import AssignmentNotice, Execution
from ledger.terms import Direction, Effect, FactKind, Reason, Route, Side
from market.calendar import Calendar
from market.daily_values import business_day
from market.models import Contract
from oversight.notices import Message, NoticeKind, notify_all

# By account id: [lot, quantity] pairs.
Shares = Mapping[int, list[list[int]]]


def read_assignments(file: InputFile, calendar: Calendar, through: date = date.max) -> tuple[Table, list[Reported]]:
    columns = [
        Column("date", business_day(calendar)),
        Column("instrument", any_instrument),
        Column("quantity", cells.whole_number(MOST_LOTS, least=0)),
        Column("business", cells.one_of(Business.values), optional=True),
    ]
    table = Table(file, columns)
    rows = (row for row in table.rows() if row.sound and row["date"] <= through)
    return table, [
        reported_notice(row["date"], row["instrument"], row["business"], row["quantity"], file.name, row.line)
        for row in rows
    ]


def reported_notice(
    day: date, instrument: str, business: str | None, quantity: int, file: str = "", line: int | None = None
) -> Reported:
    business = business or Business.CUSTOMER.value
    return Reported(
        *(FactKind.ASSIGNMENT.value, Route.FILE.value, f"{day}/{instrument}/{business}", clock.at(day, time()), day),
        file=file,
        line=line,
        instrument=instrument,
        quantity=quantity,
        business=business,
    )


def short_on(day: date, contract: Contract, business: str) -> int:
    """What that day's notice could assign. From the executions, for some may not be booked yet."""
    own_endings = Q(reason__in=[Reason.ASSIGNMENT, Reason.LAPSE], at__gte=clock.at(day, time()))
    trades = Execution.objects.filter(contract=contract, account__business=business, trading_day__lte=day)
    opened, closed = (
        When(side=Side.SELL, effect=Effect.OPEN, then="quantity"),
        When(side=Side.BUY, effect=Effect.CLOSE, then=-F("quantity")),
    )
    return int(trades.exclude(own_endings).aggregate(short=Sum(Case(opened, closed), default=0))["short"])


def share_among(notice: AssignmentNotice, holdings: Holdings, rules: AssignmentRules, now: datetime) -> Shares:
    """Chooses among the short lots in `holdings`, records how, and tells their owners. The caller books the result.

    Every short account of the notice's business is in the result. A correction may leave fewer lots short than the
    notice assigns: then all are assigned, and `kakeme audit` reports the rest.
    """
    short = [lot for position, lots in holdings.lots.items() if position[2] == Direction.SHORT for lot in lots]
    openings = Execution.recorded.filter(pk__in=[lot.id for lot in short], account__business=notice.business)
    named = {row[0]: row[1:] for row in openings.values_list("pk", "account__number", "reference", "original_id")}
    short = sorted(
        (lot for lot in short if lot.id in named), key=lambda lot: (lot.opened_at, named[lot.id][2] or lot.id)
    )
    # An amended trade keeps its first reference here, so that a correction elsewhere does not change the draw.
    lots = [ShortLot(lot.id, named[lot.id][0], named[lot.id][1].partition("#")[0], lot.remaining) for lot in short]
    notice.method, notice.shared_at = rules.method, notice.shared_at or now
    notice.seed = f"{rules.seed}|{notice.day}|{notice.contract}|{notice.business}" if rules.method == "random" else ""
    taken = allocate(rules.method, lots, min(notice.quantity, sum(lot.quantity for lot in lots)), notice.seed)
    notice.lots = [[lot.account, lot.reference, lot.quantity, taken.get(lot.id, 0)] for lot in lots]
    notice.save()
    shares: dict[int, list[list[int]]] = {lot.position[0]: [] for lot in short}
    for lot in (lot for lot in short if lot.id in taken):
        shares[lot.position[0]].append([lot.id, taken[lot.id]])
    tell_the_assigned(notice, shares, now)
    return shares


def tell_the_assigned(notice: AssignmentNotice, shares: Shares, now: datetime) -> None:
    kind = NoticeKind.ASSIGNED_FUTURE if notice.contract.terms.product.delivers_future else NoticeKind.ASSIGNED
    notify_all(
        (
            Message(kind, f"{notice.pk}:{pk}", pk, email, {"name": notice.contract, "quantity": lots_in(shares[pk])})
            for pk, email in Account.objects.filter(pk__in=shares).values_list("pk", "email")
            if shares[pk]
        ),
        now,
    )


def lots_in(pairs: list[list[int]]) -> int:
    return sum(quantity for _lot, quantity in pairs)
