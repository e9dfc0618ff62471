"""The cut-off: repaying advances, valuing every account, raising calls, and publishing the day."""

from collections import Counter
from datetime import datetime
from typing import Any, NamedTuple

from django.db import connection, transaction

from basics.database import copy_in, fetch
from basics.locks import stop_requests
from basics.money import counted
from basics.refusals import Waiting
from ledger import journal
from ledger.journal import Posting
from ledger.models import CashMovement
from ledger.terms import EntryKind, MovementKind
from ledger.trading_day import TradingDay
from margin.book import account_ranges, held_contracts
from margin.calls import mark_those_paid
from margin.marks import DayMarks
from margin.models import Call, CallKind, CallStatus, PublishedDay, RiskSource, Valuation
from margin.var.one_lot import compare_one_lot
from settlement.day import notices, set_aside
from settlement.day.close_parts import work_on_parts
from settlement.day.helpers import Summon
from settlement.models import ClosePart, CloseRun

# Whatever can change a valuation changes one of these: an import or a staff action, a booking, a new account.
_INPUTS = """
    SELECT concat_ws(
        ' ', %s::date, (SELECT max(id) FROM oversight_auditevent), (SELECT max(id) FROM accounts_account),
        (SELECT max(id) FROM ledger_entry), (SELECT max(id) FROM ledger_execution),
        (SELECT max(execution_id) FROM ledger_lot), (SELECT max(id) FROM ledger_lotclosing)
    )
"""
_LAST_IDS = "SELECT coalesce(max(id), 0), (SELECT coalesce(max(id), 0) FROM ledger_execution) FROM ledger_entry"
# "+ 0" keeps PostgreSQL to the few rows after the mark, and from the index of the day's million.
_WRITTEN_SINCE = """
    SELECT
        (SELECT count(*) FROM ledger_entry WHERE id > %(entry)s AND trading_day + 0 <= %(day)s AND kind <> 'repayment')
        + (SELECT count(*) FROM ledger_execution WHERE id > %(execution)s AND trading_day + 0 <= %(day)s)
        + (SELECT count(*) FROM ledger_cashmovement WHERE batch IS NULL AND trading_day + 0 <= %(day)s) > 0
"""
_MOST_SHOWN = 20


class Mark(NamedTuple):
    """How the books stood when a valuation began."""

    entry: int
    execution: int
    inputs: str


class Overtaken(Exception):
    """A request has written to the day since its valuation began."""


def value_all(day: TradingDay, summon: Summon | None, *, sets_aside: bool = False, mark: Mark | None = None) -> None:
    """The caller has the firm's turn throughout. After a crash, finished parts stand if nothing has changed since."""
    marks = set_aside.marks_of(day)
    marks.missing([])
    _plan(day, sets_aside, (mark or mark_the_books(day)).inputs)
    try:
        work_on_parts(wait=True, summon=summon)
    except Waiting as waiting:  # to name all that is missing, not only what one range of accounts lacks
        lacks = set_aside.lacking(day, marks, held_contracts())
        raise Waiting(list(dict.fromkeys([*lacks.values(), *waiting.missing]))) from None
    if marks.rules.source == RiskSource.VAR_FILE:
        _check_one_lot(marks)


@transaction.atomic
def _plan(day: TradingDay, sets_aside: bool, inputs: str) -> None:
    if not CloseRun.objects.filter(inputs=inputs, sets_aside=sets_aside).exists():
        ClosePart.objects.all().delete()  # this waits for any helper of the old run
        for stale in CloseRun.objects.all():
            Valuation.objects.filter(day=stale.day).delete()
            stale.delete()
        run = CloseRun.objects.create(day=day.date, inputs=inputs, sets_aside=sets_aside)
        ClosePart.objects.bulk_create(ClosePart(run=run, first_account=a, last_account=b) for a, b in account_ranges())


def _check_one_lot(marks: DayMarks) -> None:
    comparison = compare_one_lot(marks, marks.rules.one_lot_tolerance)
    if comparison and (differences := comparison.differences):
        advice = f"{counted(len(differences), 'one-lot margin')} differ by more than margin.one_lot_tolerance"
        raise Waiting([*differences[:_MOST_SHOWN], advice])


def publish(day: TradingDay, now: datetime) -> PublishedDay:
    """In one transaction, once every part is done."""
    results: list[Any] = list(ClosePart.objects.order_by("pk").values_list("result", flat=True))
    journal.post(
        Posting(EntryKind.REPAYMENT, repaid, account, day.cut_off, day.date, day.date)
        for result in results
        for account, repaid in result["repayments"]
    )
    calls = [call for result in results for call in result["calls"]]
    columns = ["account_id", "kind", "amount", "due_at", "day", "status", "swept", "advanced"]
    copy_in(Call, columns, ((*call, day.date, CallStatus.OPEN.value, 0, 0) for call in calls))
    notices.of_calls(day, now)
    aside = {account: dict(lacks) for result in results for account, lacks in result.get("set_aside", ())}
    set_aside.set_aside(day, aside, as_published=True)
    results.append(set_aside.estimated_totals(day.date))
    CloseRun.objects.all().delete()
    kinds = Counter(kind for _, kind, _, _ in calls)
    return PublishedDay.objects.create(
        day=day.date,
        published_at=now,
        source=day.house.on(day.date).margin.source,
        margin_calls=kinds[CallKind.MARGIN],
        deficits=kinds[CallKind.DEFICIT],
        set_aside=len(aside),
        **{name: sum(result[name] for result in results) for name in ("accounts", "requirement", "shortfall")},
    )


def mark_the_books(day: TradingDay) -> Mark:
    """It waits for the requests under way, so that whatever is committed later has higher ids."""
    with transaction.atomic():
        stop_requests()
        mark = Mark._make(fetch(_LAST_IDS)[0] + fetch(_INPUTS, [day.date])[0])
        transaction.set_rollback(True)  # so that requests go on, even inside a longer transaction
    return mark


def finish(day: TradingDay, mark: Mark | None, now: datetime) -> None:
    """The end of the publishing transaction, and the only moment of a close at which requests wait."""
    connection.check_constraints()  # now, and not at the commit
    stop_requests()
    if mark and fetch(_WRITTEN_SINCE, {"day": day.date, **mark._asdict()})[0][0]:
        raise Overtaken
    # Transfers made while the close was awaited.
    since = CashMovement.objects.filter(trading_day__gt=day.date, kind=MovementKind.TRANSFER_IN).exclude(batch=None)
    called = Call.objects.filter(day=day.date, account__in=since.values("account"))
    mark_those_paid(now, among=list(called.values_list("account", flat=True)))
