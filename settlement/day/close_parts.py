"""Valuing one range of accounts at the cut-off. Any process may do any part, and each commits on its own."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from django.db import transaction

from accounts.models import RestrictionKind
from accounts.restrictions import in_force_at
from basics import clock
from basics.database import copy_columns_in
from basics.refusals import Waiting
from ledger.trading_day import TradingDay
from margin.book import Accounts, Contracts, load_accounts
from margin.models import FIGURES, CallKind, Valuation
from margin.restricted import multipliers, reaches
from margin.valuation import Valuations, value
from settlement.day import set_aside
from settlement.day.set_aside import Lacks
from settlement.models import ClosePart, CloseRun


class _Valuer:
    """What a process reads once for a run, however many of its parts it does."""

    def __init__(self, run: CloseRun) -> None:
        self.day = day = TradingDay.load(run.day)
        self.rules = day.house.on(day.date).margin
        self.day_marks, self.contracts, self.sets_aside = set_aside.marks_of(day), Contracts(), run.sets_aside
        self.restrictions = list(in_force_at(day.cut_off).exclude(kind=RestrictionKind.CLOSING_ONLY))
        self._seen = -1

    def _read_new_contracts(self) -> None:
        if self._seen < len(self.contracts):
            self.lacks = set_aside.lacking(self.day, self.day_marks, self.contracts)
            if self.lacks and not self.sets_aside:
                raise Waiting(list(self.lacks.values()))
            self.usable = [each for each in self.contracts if each.pk not in self.lacks]
            self.marks, self._seen = self.day_marks.of(self.usable), len(self.contracts)

    def value(self, part: ClosePart) -> dict[str, object]:
        """Stores the valuations, which nobody reads until the day is published, and gives what publishing needs."""
        book = load_accounts(self.day.date, part.first_account, part.last_account, self.contracts, at_its_close=True)
        self._read_new_contracts()
        repaid = book.balances.repayable()  # this needs no prices, so an account that is set aside repays too
        repayments = np.column_stack([book.account_ids, repaid])[repaid > 0].tolist()
        book, lacks = self._without_the_unvaluable(replace(book, balances=book.balances.after_repaying(repaid)))
        raised = [each for each in self.restrictions if each.kind == RestrictionKind.MAINTENANCE_MULTIPLIER]
        multiplier = multipliers(self.rules.maintenance_multiplier, raised, book, self.usable)
        valuations = value(book.balances, book.lots, self.marks, multiplier, self.rules.add_ons)
        columns = {"account_id": book.account_ids} | {name: valuations.figure(name) for name in FIGURES}
        copy_columns_in(Valuation, columns, day=self.day.date, source=self.rules.source)
        return {
            "accounts": len(book.account_ids),
            "requirement": int(valuations.requirement.sum()),
            "shortfall": int(valuations.shortfall().sum()),
            "repayments": repayments,
            "calls": self._calls(book, valuations),
            "set_aside": [(account, list(its.items())) for account, its in lacks.items()],
        }

    def _without_the_unvaluable(self, book: Accounts) -> tuple[Accounts, Lacks]:
        if not self.lacks:
            return book, {}
        ids = np.array([each.pk for each in self.contracts])
        held = zip(book.account_ids[book.lots.rows].tolist(), ids[book.lots.columns].tolist(), strict=True)
        return book.holding_only(~np.isin(ids, list(self.lacks))), set_aside.by_account(held, self.lacks)

    def _calls(self, book: Accounts, valuations: Valuations) -> list[tuple[int, str, int, str]]:
        usual = self.day.following.deadline
        earlier = [
            (clock.at(usual.date(), each.deadline), reaches(each, book, self.usable))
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


@lru_cache(maxsize=1)
def _valuer(run: CloseRun) -> _Valuer:
    return _Valuer(run)


def work_on_parts(*, wait: bool) -> None:
    """Does parts until none is free. With `wait`, also sees those of other processes through, or takes them over."""
    try:
        for skip_locked in (True, False) if wait else (True,):
            while _do_one(skip_locked):
                pass
    finally:
        _valuer.cache_clear()


@transaction.atomic
def _do_one(skip_locked: bool) -> bool:
    undone = ClosePart.objects.filter(result__isnull=True).order_by("pk")
    if (part := undone.select_for_update(skip_locked=skip_locked).first()) is None:
        return False
    part.result = _valuer(part.run).value(part)
    part.save()
    return True
