"""Timing closes of the seeded book."""

import signal
import statistics
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from typing import NamedTuple

from benchmarks.apart import apart
from benchmarks.book import Book
from benchmarks.floors import close_floor
from benchmarks.market_files import SQ_DAY
from kakeme.celery import app
from kakeme.servers import children, processes
from ledger.models import Lot
from margin.models import PublishedDay
from market.calendar import Calendar
from settlement.day.schedule import require_done, run_due
from settlement.tasks import summon_helpers

app.finalize()  # as in a worker, which is where the job runs; otherwise tasks have no broker


class Close(NamedTuple):
    seconds: float
    floor: float
    megabytes: float

    @classmethod
    def median(cls, closes: Sequence["Close"]) -> "Close":
        return cls(*map(statistics.median, zip(*closes, strict=True)))


def whole_run(accounts: int, contracts: int, days: int, rounds: int) -> dict[str, Close]:
    """`days` closes, ending on the eve of SQ, and then the SQ day. Each figure but the last is a median of `rounds`."""
    book = Book(accounts, _days_before_sq(days), contracts)
    found = {"first": Close.median([_timed_day(book) for _ in range(rounds)])}
    with _helper():
        pairs = [(_timed_day(book, "var"), _timed_day(book, "var", helped=True)) for _ in range(rounds)]
    found["var"], found["var, two workers"] = map(Close.median, zip(*pairs, strict=True))
    for _ in range(days - 4 * rounds):
        book.next_day()
        book.trade()
        book.run_through(book.day.cut_off)
    found["last"] = Close.median([_timed_day(book) for _ in range(rounds)])
    return found | {"sq": _sq_day(book)}


def first_day(accounts: int, contracts: int) -> Close:
    return _timed_day(Book(accounts, _days_before_sq(1), contracts))


def job(now: datetime, helped: bool = False) -> None:
    require_done(now.date(), run_due(now, lambda line: None, summon=summon_helpers if helped else None))


def _timed_day(book: Book, method: str = "span", *, helped: bool = False) -> Close:
    book.next_day(method)
    book.trade()
    book.tidy()
    floor = close_floor()
    _, seconds, megabytes = apart("closes.job", book.day.cut_off, helped)
    published, lots = PublishedDay.objects.get(day=book.day.date), Lot.objects.filter(remaining__gt=0).count()
    what = f"{published.accounts:,} accounts, {lots:,} lots, {published.margin_calls:,} calls"
    print(f"  {book.day.date} {method}{', helped' * helped}: {what}, {seconds:.2f} s, floor {floor:.2f} s", flush=True)
    return Close(seconds, floor, megabytes)


def _sq_day(book: Book) -> Close:
    """The morning's settlement and the evening's close together."""
    book.next_day()
    book.run_through(book.day.opens - timedelta(minutes=1))
    book.tidy()
    floor, settlement = close_floor(), apart("closes.job", book.day.opens)
    book.trade()
    book.tidy()
    close = apart("closes.job", book.day.cut_off)
    print(f"  {SQ_DAY}: settlement {settlement.seconds:.2f} s, close {close.seconds:.2f} s", flush=True)
    return Close(settlement.seconds + close.seconds, floor, max(settlement.megabytes, close.megabytes))


def _days_before_sq(days: int) -> date:
    return list(Calendar().business_days(date(SQ_DAY.year - 1, 1, 1), SQ_DAY))[-days - 1]


@contextmanager
def _helper() -> Iterator[None]:
    worker = children.start(
        processes.worker(1).command, signal.SIGTERM, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    try:
        yield
    finally:
        children.stop(worker, signal.SIGTERM)
