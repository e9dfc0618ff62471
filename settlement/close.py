"""The cut-off: repaying advances, valuing every account, raising calls, and publishing the day."""

from datetime import datetime
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from accounts.models import Restriction, RestrictionKind
from accounts.restrictions import in_force_at
from basics import clock
from basics.database import copy_in
from basics.exact import Exact
from basics.money import counted, yen
from ledger import journal
from ledger.journal import Posting
from ledger.terms import EntryKind
from margin.book import WholeBook, load_book
from margin.marks import DayMarks
from margin.models import Call, CallKind, CallStatus, PublishedDay, RiskSource, Valuation
from margin.valuation import Valuations, value
from settlement import notices
from settlement.days import TradingDay


def publish(day: TradingDay, now: datetime) -> PublishedDay:
    rules, book = day.house.on(day.date).margin, load_book(day.date)
    marks = DayMarks(day.date, rules, day.calendar).of(book.contracts)
    repaid = book.balances.repayable()
    journal.post(
        Posting(EntryKind.REPAYMENT, int(repaid[row]), int(book.account_ids[row]), day.cut_off, day.date, day.date)
        for row in np.flatnonzero(repaid)
    )
    valuations = value(book.balances.after_repaying(repaid), book.lots, marks, _multipliers(day, book))
    _store_valuations(day, book, valuations, marks.source)
    owed = {CallKind.MARGIN: valuations.margin_calls(), CallKind.DEFICIT: valuations.deficits()}
    due_at = _deadlines(day, book)
    copy_in(
        Call,
        ["day", "account_id", "kind", "amount", "due_at", "status", "swept", "advanced"],
        (
            (
                day.date,
                int(book.account_ids[row]),
                kind.value,
                int(amounts[row]),
                due_at[row],
                CallStatus.OPEN.value,
                0,
                0,
            )
            for kind, amounts in owed.items()
            for row in np.flatnonzero(amounts)
        ),
    )
    notices.of_calls(day, now)
    notices.of_sq(day, book, now)
    return PublishedDay.objects.create(
        day=day.date,
        published_at=now,
        accounts=len(book.account_ids),
        margin_calls=int(np.count_nonzero(owed[CallKind.MARGIN])),
        deficits=int(np.count_nonzero(owed[CallKind.DEFICIT])),
        requirement=int(valuations.requirement.sum()),
        shortfall=int(valuations.shortfall().sum()),
    )


def summary(published: PublishedDay) -> str:
    return (
        f"{counted(published.accounts, 'account')} valued, {counted(published.margin_calls, 'margin call')}, "
        f"{counted(published.deficits, 'deficit')}, {yen(published.shortfall)} at risk"
    )


def _multipliers(day: TradingDay, book: WholeBook) -> Exact:
    """For each account: the house's, or a higher one that a restriction sets."""
    raised = _restrictions(day, RestrictionKind.MAINTENANCE_MULTIPLIER)
    values = Exact.of([day.house.on(day.date).margin.maintenance_multiplier, *(each.value or 0 for each in raised)])
    multipliers = np.full(len(book.account_ids), values.numerators[0])
    for restriction, numerator in zip(raised, values.numerators[1:], strict=True):
        multipliers = np.where(_reaches(restriction, book), np.maximum(multipliers, numerator), multipliers)
    return Exact(multipliers, values.denominator)


def _deadlines(day: TradingDay, book: WholeBook) -> NDArray[np.object_]:
    usual = day.following.deadline
    deadlines = np.full(len(book.account_ids), usual, dtype=object)
    for restriction in _restrictions(day, RestrictionKind.EARLIER_DEADLINE):
        earlier, reached = clock.at(usual.date(), restriction.deadline or usual.time()), _reaches(restriction, book)
        deadlines[reached] = [min(deadline, earlier) for deadline in deadlines[reached]]
    return deadlines


def _restrictions(day: TradingDay, kind: RestrictionKind) -> list[Restriction]:
    return list(in_force_at(day.cut_off).filter(kind=kind))


def _reaches(restriction: Restriction, book: WholeBook) -> NDArray[np.bool_]:
    """Margin is on a whole portfolio, so a restriction on a product reaches the accounts that hold it."""
    reached = np.full(len(book.account_ids), not restriction.products)
    covered = np.array([restriction.covers(contract.product) for contract in book.contracts], dtype=bool)
    reached[book.lots.rows[covered[book.lots.columns]]] = True
    return reached & (book.account_ids == restriction.account_id) if restriction.account_id else reached


def _store_valuations(day: TradingDay, book: WholeBook, valuations: Valuations, source: RiskSource) -> None:
    figures = ("futures_pnl", "margin_received", "risk", "net_option_value", "requirement")
    columns = {
        "account_id": book.account_ids,
        **vars(valuations.balances),
        **{name: getattr(valuations, name) for name in figures},
    }
    rows = zip(repeat(day.date), repeat(source.value), *(array.tolist() for array in columns.values()))
    copy_in(Valuation, ["day", "source", *columns], rows)
