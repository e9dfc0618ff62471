"""The cut-off: repaying advances, valuing every account, raising calls, and publishing the day."""

from datetime import datetime
from itertools import repeat

import numpy as np

from basics.database import copy_in
from basics.money import counted, yen
from ledger import journal
from ledger.journal import Posting
from ledger.terms import EntryKind
from margin.book import WholeBook, load_book
from margin.marks import load_marks
from margin.models import Call, CallKind, CallStatus, PublishedDay, RiskSource, Valuation
from margin.valuation import Valuations, value
from settlement.days import TradingDay


def publish(day: TradingDay, now: datetime) -> PublishedDay:
    rules, book = day.house.on(day.date).margin, load_book(day.date)
    marks = load_marks(day.date, book.contracts, rules, day.calendar)
    repaid = book.balances.repayable()
    journal.post(
        Posting(EntryKind.REPAYMENT, int(repaid[row]), int(book.account_ids[row]), day.cut_off, day.date, day.date)
        for row in np.flatnonzero(repaid)
    )
    valuations = value(book.balances.after_repaying(repaid), book.lots, marks, rules.maintenance_multiplier)
    _store_valuations(day, book, valuations, marks.source)
    owed = {CallKind.MARGIN: valuations.margin_calls(), CallKind.DEFICIT: valuations.deficits()}
    due_at = day.following.deadline
    copy_in(
        Call,
        ["day", "account_id", "kind", "amount", "due_at", "status", "swept", "advanced"],
        (
            (
                day.date,
                int(book.account_ids[row]),
                kind.value,
                int(amounts[row]),
                due_at,
                CallStatus.OPEN.value,
                0,
                0,
            )
            for kind, amounts in owed.items()
            for row in np.flatnonzero(amounts)
        ),
    )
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


def _store_valuations(day: TradingDay, book: WholeBook, valuations: Valuations, source: RiskSource) -> None:
    figures = ("futures_pnl", "margin_received", "risk", "net_option_value", "requirement")
    columns = {
        "account_id": book.account_ids,
        **vars(valuations.balances),
        **{name: getattr(valuations, name) for name in figures},
    }
    rows = zip(repeat(day.date), repeat(source.value), *(array.tolist() for array in columns.values()))
    copy_in(Valuation, ["day", "source", *columns], rows)
