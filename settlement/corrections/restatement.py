"""Restating closed days after a correction. What was published is kept, and calls that were judged stay as judged."""

from collections.abc import Collection
from datetime import datetime

from django.db.models import Sum

from ledger.models import Correction, Entry
from ledger.terms import EntryKind
from ledger.trading_day import TradingDay
from margin.history import value_again
from margin.marks import DayMarks
from margin.models import (
    FIGURES,
    Call,
    CallDifference,
    CallKind,
    CallStatus,
    Liquidation,
    LiquidationStatus,
    Restatement,
    SupersededValuation,
    Valuation,
)
from oversight.notices import NoticeKind, notify

_ACCOUNTS_AT_A_TIME = 20_000


def restate(day: TradingDay, account_ids: Collection[int], correction: Correction) -> None:
    """The caller holds the books."""
    marks, ids, changed = DayMarks(day.date, day.house.on(day.date).margin, day.calendar), sorted(account_ids), 0
    version = Restatement.objects.filter(day=day.date).count() + 1
    for start in range(0, len(ids), _ACCOUNTS_AT_A_TIME):
        some = ids[start : start + _ACCOUNTS_AT_A_TIME]
        rows, found = value_again(marks, some)
        before = {each.account_id: each for each in Valuation.objects.filter(day=day.date, account__in=some)}
        differing = [n for n, row in enumerate(rows) if _figures(row) != _figures(before.get(row.account_id))]
        old = [before[some[n]] for n in differing if some[n] in before]
        SupersededValuation.objects.bulk_create(
            SupersededValuation(
                **_figures(each),
                day=each.day,
                account_id=each.account_id,
                valuation_id=each.pk,
                version=version,
                correction=correction,
            )
            for each in old
        )
        Valuation.objects.filter(pk__in=[each.pk for each in old]).delete()
        Valuation.objects.bulk_create(rows[n] for n in differing)
        for kind, amounts in ((CallKind.MARGIN, found.margin_calls()), (CallKind.DEFICIT, found.deficits())):
            _compare_calls(day, kind, {some[n]: int(amounts[n]) for n in differing}, correction)
        changed += len(differing)
    if changed:
        Restatement.objects.create(day=day.date, version=version + 1, correction=correction, accounts=changed)


def _figures(valuation: Valuation | None) -> dict[str, int]:
    return {name: getattr(valuation, name, 0) for name in FIGURES}


def _compare_calls(day: TradingDay, kind: str, right: dict[int, int], correction: Correction) -> None:
    raised = {call.account_id: call for call in Call.objects.filter(day=day.date, kind=kind, account__in=right)}
    for account, amount in right.items():
        call = raised.get(account)
        if amount == (was := call.amount if call and call.status != CallStatus.WITHDRAWN else 0):
            continue
        paid = _transferred(account, day, call.due_at if call else day.following.deadline)
        CallDifference.objects.create(
            correction=correction,
            day=day.date,
            account_id=account,
            kind=kind,
            raised=was,
            restated=amount,
            transferred=paid,
            outcome_differs=(paid >= was) != (paid >= amount),
        )
        if call and amount < was:
            _relieve(call, amount, paid, correction.at)


def _transferred(account: int, day: TradingDay, due_at: datetime) -> int:
    transfers = Entry.objects.filter(
        account=account, kind=EntryKind.TRANSFER_IN, trading_day__gt=day.date, at__lte=due_at
    )
    return int(transfers.aggregate(yen=Sum("amount", default=0))["yen"])


def _relieve(call: Call, amount: int, paid: int, now: datetime) -> None:
    """Nobody is held to more than was right. One who owed more is called for it at the next close."""
    if call.status == CallStatus.OPEN:
        status = CallStatus.OPEN if paid < amount else CallStatus.MET if amount else CallStatus.WITHDRAWN
        Call.objects.filter(pk=call.pk).update(amount=amount or call.amount, status=status)
        event, account = f"{call.pk}:{amount}", call.account
        notify(NoticeKind.CALL_CORRECTED, event, account.pk, account.email, now, day=call.day, amount=amount)
    elif paid >= amount:
        pending = Liquidation.objects.filter(call=call, status=LiquidationStatus.PENDING)
        pending.update(
            status=LiquidationStatus.HELD, held_because="A correction shows that the call would have been met"
        )
