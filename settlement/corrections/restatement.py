"""Valuing a closed day again for some accounts. What was published is kept beside the new figures."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime

from basics.locks import ranges_of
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


class Restating:
    """One new version of a closed day. The caller has the firm's turn."""

    def __init__(self, day: TradingDay, correction: Correction) -> None:
        self.day, self.correction, self.marks, self.changed = day, correction, set_aside.marks_of(day), 0
        self.version = Restatement.objects.filter(day=day.date).count() + 1

    def restate(self, account_ids: Collection[int]) -> None:
        """An account that was set aside is valued if it now can be, and the reverse."""
        for some in ranges_of(account_ids, _ACCOUNTS_AT_A_TIME):
            self.changed += _restate(self.day, some, self.marks, self.version, self.correction)

    def publish(self) -> None:
        if self.changed:
            version = {"day": self.day.date, "version": self.version + 1}
            Restatement.objects.create(**version, correction=self.correction, accounts=self.changed)


def restate(day: TradingDay, account_ids: Collection[int], correction: Correction) -> None:
    """The caller has the firm's turn, and has locked those of the accounts that were called."""
    (restating := Restating(day, correction)).restate(account_ids)
    restating.publish()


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
    calls = Call.objects.filter(day=day.date, kind=kind, account__in=right).select_related("account")
    raised = {call.account_id: call for call in calls}
    were = {pk: call.amount for pk, call in raised.items() if call.status != CallStatus.WITHDRAWN}
    differing = {pk: (were.get(pk, 0), amount) for pk, amount in right.items() if amount != were.get(pk, 0)}
    usual = day.following.deadline
    paid = _transferred(day, {pk: raised[pk].due_at if pk in raised else usual for pk in differing})
    CallDifference.objects.bulk_create(
        CallDifference(
            correction=correction,
            day=day.date,
            account_id=pk,
            kind=kind,
            raised=was,
            restated=amount,
            transferred=paid[pk],
            outcome_differs=(paid[pk] >= was) != (paid[pk] >= amount),
        )
        for pk, (was, amount) in differing.items()
    )
    relieve({raised[pk]: amount for pk, (was, amount) in differing.items() if amount < was}, correction.at)


def _transferred(day: TradingDay, due_at: Mapping[int, datetime]) -> Counter[int | None]:
    """By account id, each up to its own deadline."""
    paid: Counter[int | None] = Counter()
    for entry in Entry.objects.filter(account__in=due_at, kind=EntryKind.TRANSFER_IN, trading_day__gt=day.date):
        paid[entry.account_id] += change_in(entry, Book.FUTURES) * (entry.at <= due_at[entry.account_id or 0])
    return paid
