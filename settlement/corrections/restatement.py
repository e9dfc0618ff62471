"""Valuing a closed day again for some accounts. What was published is kept beside the new figures."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime

from ledger.history import lots_on
from ledger.journal import change_in
from ledger.models import Correction, Entry
from ledger.terms import Book, EntryKind
from ledger.trading_day import TradingDay
from margin.book import last_published
from margin.history import value_again
from margin.marks import DayMarks
from margin.models import (
    FIGURES,
    Call,
    CallDifference,
    CallKind,
    CallStatus,
    Restatement,
    SetAside,
    SupersededValuation,
    Valuation,
)
from market.models import Contract
from settlement.corrections.calls import relieve
from settlement.day import notices, set_aside

_ACCOUNTS_AT_A_TIME = 20_000


def restate(day: TradingDay, account_ids: Collection[int], correction: Correction) -> None:
    """The caller holds the books. An account that was set aside is valued if it now can be, and the reverse."""
    marks, ids, changed = set_aside.marks_of(day), sorted(account_ids), 0
    version = Restatement.objects.filter(day=day.date).count() + 1
    for start in range(0, len(ids), _ACCOUNTS_AT_A_TIME):
        changed += _restate(day, ids[start : start + _ACCOUNTS_AT_A_TIME], marks, version, correction)
    if changed:
        Restatement.objects.create(day=day.date, version=version + 1, correction=correction, accounts=changed)


def _restate(day: TradingDay, ids: Sequence[int], marks: DayMarks, version: int, correction: Correction) -> int:
    """Gives the number of accounts whose figures changed."""
    held = {(lot.account_id, lot.contract_id) for lot in lots_on(day.date, ids)}
    contracts = list(Contract.objects.filter(pk__in={contract for _, contract in held}))
    aside = set_aside.by_account(held, set_aside.lacking_on_a_closed_day(day, marks, contracts))
    before = {each.account_id: each for each in Valuation.objects.filter(day=day.date, account__in=ids)}
    were_aside = SetAside.objects.filter(day=day.date, account__in=ids, valued_at=None).exclude(account__in=aside)
    once_valued = SupersededValuation.objects.filter(day=day.date).values("account")
    never_valued = set(
        were_aside.filter(as_published=True).exclude(account__in=once_valued).values_list("account", flat=True)
    )
    were_aside.update(valued_at=correction.at)
    set_aside.set_aside(day, aside)
    _supersede(unvalued := [before[pk] for pk in aside if pk in before], version, correction)
    if not (valued := [pk for pk in ids if pk not in aside]):
        return len(unvalued)

    rows, found = value_again(marks, valued)
    differing = [n for n, pk in enumerate(valued) if pk not in before or _figures(rows[n]) != _figures(before[pk])]
    _supersede([before[valued[n]] for n in differing if valued[n] in before], version, correction)
    Valuation.objects.bulk_create(rows[n] for n in differing)
    is_latest = day.date == last_published()
    for kind, amounts in ((CallKind.MARGIN, found.margin_calls()), (CallKind.DEFICIT, found.deficits())):
        right = {valued[n]: int(amounts[n]) for n in differing}
        _compare_calls(day, kind, {pk: yen for pk, yen in right.items() if pk not in never_valued}, correction)
        if is_latest:
            _raise_calls(day, kind, {pk: right[pk] for pk in never_valued if right[pk]}, correction.at)
    return len(unvalued) + len(differing)


def _figures(valuation: Valuation) -> dict[str, int]:
    return {name: getattr(valuation, name) for name in FIGURES}


def _supersede(old: Sequence[Valuation], version: int, correction: Correction) -> None:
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


def _raise_calls(day: TradingDay, kind: str, amounts: Mapping[int, int], now: datetime) -> None:
    """For accounts that were set aside. They are due as usual; one made too late to pay holds its liquidation."""
    terms = {"day": day.date, "kind": kind, "due_at": day.following.deadline, "raised_at": now}
    if Call.objects.bulk_create(Call(account_id=pk, amount=yen, **terms) for pk, yen in sorted(amounts.items())):
        notices.of_calls(day, now)


def _compare_calls(day: TradingDay, kind: str, right: Mapping[int, int], correction: Correction) -> None:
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
            relieve(call, amount, correction.at)


def _transferred(account: int, day: TradingDay, due_at: datetime) -> int:
    transfers = Entry.objects.filter(
        account=account, kind=EntryKind.TRANSFER_IN, trading_day__gt=day.date, at__lte=due_at
    )
    return sum(change_in(entry, Book.FUTURES) for entry in transfers)
