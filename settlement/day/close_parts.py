"""Valuing one range of accounts at the cut-off. Any process may do any part, and each commits on its own."""

from dataclasses import replace
from functools import partial
from threading import Lock
from typing import NamedTuple

import numpy as np
from django.db import connection, transaction
from django.db.models import QuerySet

from accounts.models import RestrictionKind
from accounts.restrictions import in_force_at
from basics import clock
from basics.database import copy_columns_in
from basics.refusals import Waiting
from ledger.trading_day import TradingDay
from margin.book import Accounts, Contracts, load_accounts
from margin.marks import Marks
from margin.models import FIGURES, CallKind, Valuation
from margin.restricted import multipliers, reaches
from margin.valuation import Valuations, value
from market.models import Contract
from settlement.day import set_aside
from settlement.day.helpers import Summon, assist, lead, more_threads
from settlement.day.set_aside import Lacks
from settlement.models import ClosePart, CloseRun

_WORTH_A_THREAD = 10_000  # accounts; fewer are valued before it would have its connection


class _Columns(NamedTuple):
    """The contracts met so far."""

    contracts: list[Contract]
    lacks: dict[int, str]
    usable: list[Contract]
    marks: Marks


class _Valuer:
    """What a process reads once for a run, however many of its parts it does."""

    def __init__(self, run: CloseRun) -> None:
        self.day = day = TradingDay.load(run.day)
        self.rules = day.house.on(day.date).margin
        self.day_marks, self.contracts, self.sets_aside = set_aside.marks_of(day), Contracts(), run.sets_aside
        self.restrictions = list(in_force_at(day.cut_off).exclude(kind=RestrictionKind.CLOSING_ONLY))
        self._columns: _Columns | None = None
        self._reading = Lock()

    def _read_new_contracts(self) -> _Columns:
        with self._reading:
            if self._columns is None or len(self._columns.contracts) < len(self.contracts):
                contracts = self.contracts.copy()
                lacks = set_aside.lacking(self.day, self.day_marks, contracts)
                if lacks and not self.sets_aside:
                    raise Waiting(list(lacks.values()))
                usable = [each for each in contracts if each.pk not in lacks]
                self._columns = _Columns(contracts, lacks, usable, self.day_marks.of(usable))
            return self._columns

    def value(self, part: ClosePart) -> dict[str, object]:
        """Stores the valuations, which nobody reads until the day is published, and gives what publishing needs."""
        book = load_accounts(self.day.date, part.first_account, part.last_account, self.contracts, at_its_close=True)
        known = self._read_new_contracts()
        repaid = book.balances.repayable()  # this needs no prices, so an account that is set aside repays too
        repayments = np.column_stack([book.account_ids, repaid])[repaid > 0].tolist()
        book, lacks = _without_the_unvaluable(replace(book, balances=book.balances.after_repaying(repaid)), known)
        raised = [each for each in self.restrictions if each.kind == RestrictionKind.MAINTENANCE_MULTIPLIER]
        multiplier = multipliers(self.rules.maintenance_multiplier, raised, book, known.usable)
        valuations = value(book.balances, book.lots, known.marks, multiplier, self.rules.add_ons)
        columns = {"account_id": book.account_ids} | {name: valuations.figure(name) for name in FIGURES}
        copy_columns_in(Valuation, columns, day=self.day.date, source=self.rules.source)
        return {
            "accounts": len(book.account_ids),
            "requirement": int(valuations.requirement.sum()),
            "shortfall": int(valuations.shortfall().sum()),
            "repayments": repayments,
            "calls": self._calls(book, valuations, known.usable),
            "set_aside": [(account, list(its.items())) for account, its in lacks.items()],
        }

    def _calls(self, book: Accounts, valuations: Valuations, usable: list[Contract]) -> list[tuple[int, str, int, str]]:
        usual = self.day.following.deadline
        earlier = [
            (clock.at(usual.date(), each.deadline), reaches(each, book, usable))
            for each in self.restrictions
            if each.deadline
        ]
        owed = {CallKind.MARGIN: valuations.margin_calls(), CallKind.DEFICIT: valuations.deficits()}
        return [
            (
                int(book.account_ids[row]),
                kind.value,
                int(amounts[row]),
                str(min([usual, *(at for at, on in earlier if on[row])])),
            )
            for kind, amounts in owed.items()
            for row in np.flatnonzero(amounts)
        ]


def _without_the_unvaluable(book: Accounts, known: _Columns) -> tuple[Accounts, Lacks]:
    if not known.lacks:
        return book, {}
    ids = np.array([each.pk for each in known.contracts])
    held = zip(book.account_ids[book.lots.rows].tolist(), ids[book.lots.columns].tolist(), strict=True)
    return book.holding_only(~np.isin(ids, list(known.lacks))), set_aside.by_account(held, known.lacks)


class _Worker:
    """Its threads share what has been read for a run."""

    def __init__(self) -> None:
        self._valuers: dict[int, _Valuer] = {}
        self._reading = Lock()

    @transaction.atomic
    def do_one(self, *, skip_locked: bool) -> bool:
        if (part := _undone().order_by("pk").select_for_update(skip_locked=skip_locked).first()) is None:
            return False
        with self._reading:
            if part.run_id not in self._valuers:
                self._valuers = {part.run_id: _Valuer(part.run)}
            valuer = self._valuers[part.run_id]
        part.result = valuer.value(part)
        part.save()
        return True


def work_on_parts(*, wait: bool, summon: Summon | None = None) -> None:
    """Does parts until none is free. With `wait`, also sees those of other processes through, or takes them over."""
    worker = _Worker()
    do_a_free_one = partial(worker.do_one, skip_locked=True)
    if not wait:
        assist(do_a_free_one)
        return
    with more_threads(do_a_free_one, 1 if _is_worth_a_thread() else 0):
        lead(do_a_free_one, summon, _undone().count())
    while worker.do_one(skip_locked=False):
        pass


def _undone() -> QuerySet[ClosePart]:
    return ClosePart.objects.filter(result__isnull=True)


def _is_worth_a_thread() -> bool:
    if connection.in_atomic_block:  # another connection would not see what this one has written
        return False
    sizes = [last - first + 1 for first, last in _undone().values_list("first_account", "last_account")]
    return sum(sizes[1:]) >= _WORTH_A_THREAD
