"""Timing closes of the seeded book."""

import statistics
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from benchmarks.apart import apart
from benchmarks.book import Book
from benchmarks.floors import close_floor
from benchmarks.helper import helper
from benchmarks.market_files import SQ_DAY, days_before_sq
from benchmarks.rows import Size, Skipped, Timed
from benchmarks.stock import stock_binaries, stock_server
from ledger.models import Lot
from margin.models import PublishedDay
from settlement.day.schedule import require_done, run_due
from settlement.tasks import summon_helpers


class Close(NamedTuple):
    seconds: float
    floor: float
    megabytes: float

    @classmethod
    def median(cls, closes: Sequence["Close"]) -> "Close":
        return cls(*map(statistics.median, zip(*closes, strict=True)))


def whole_run(accounts: int, contracts: int, days: int, rounds: int) -> dict[str, Close]:
    """`days` closes, ending on the eve of SQ, and then the SQ day. Each figure but the last is a median of `rounds`."""
    book = Book(accounts, days_before_sq(days), contracts)
    found = {"first": Close.median([_timed_day(book) for _ in range(rounds)])}
    with helper():
        pairs = [(_timed_day(book, "var"), _timed_day(book, "var", helped=True)) for _ in range(rounds)]
    found["var"], found["var, two workers"] = map(Close.median, zip(*pairs, strict=True))
    for _ in range(days - 4 * rounds):
        book.next_day()
        book.trade()
        book.run_through(book.day.cut_off)
    found["last"] = Close.median([_timed_day(book) for _ in range(rounds)])
    book.reach_sq()
    sq = timed_sq(book)
    print(f"  {SQ_DAY}: {sq.note}", flush=True)
    return found | {"sq": Close(sq.seconds, sq.baseline, sq.megabytes)}


def first_day(accounts: int, contracts: int) -> Close:
    return _timed_day(Book(accounts, days_before_sq(1), contracts))


def job(now: datetime, helped: bool = False) -> None:
    require_done(now.date(), run_due(now, lambda line: None, summon=summon_helpers if helped else None))


def timed_close(book: Book, helped: bool = False) -> Close:
    floor = close_floor()
    _, seconds, megabytes = apart("closes.job", book.day.cut_off, helped)
    return Close(seconds, floor, megabytes)


def timed_sq(book: Book, helped: bool = False) -> Timed:
    """The morning's settlement and the evening's close together."""
    with helper(helped):
        floor, settlement = close_floor(), apart("closes.job", book.day.opens, helped)
        book.trade()
        book.tidy()
        close = apart("closes.job", book.day.cut_off, helped)
    note = f"settlement {settlement.seconds:.2f} s, close {close.seconds:.2f} s"
    return Timed(settlement.seconds + close.seconds, floor, max(settlement.megabytes, close.megabytes), note)


def on_stock(size: Size) -> Close:
    if (binaries := stock_binaries()) is None:
        raise Skipped("it is not installed (Debian's package is postgresql-15)")
    with stock_server(binaries) as url:
        close: Close = apart("closes.untidied", size, new_database=True, database=url).result
    return close


def untidied(size: Size) -> Close:
    """Nothing is ever vacuumed or analysed by hand. The floor comes second, or it would warm the lots for the close."""
    book = Book(size.accounts, days_before_sq(1), size.contracts, tidies=False)
    book.reach_the_cut_off()
    _, seconds, megabytes = apart("closes.job", book.day.cut_off)
    return Close(seconds, close_floor(), megabytes)


def _timed_day(book: Book, method: str = "span", *, helped: bool = False) -> Close:
    book.reach_the_cut_off(method)
    seconds, floor, _ = close = timed_close(book, helped)
    published, lots = PublishedDay.objects.get(day=book.day.date), Lot.objects.filter(remaining__gt=0).count()
    what = f"{published.accounts:,} accounts, {lots:,} lots, {published.margin_calls:,} calls"
    print(f"  {book.day.date} {method}{', helped' * helped}: {what}, {seconds:.2f} s, floor {floor:.2f} s", flush=True)
    return close
