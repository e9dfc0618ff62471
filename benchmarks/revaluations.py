"""Timing the revaluation of every account on the feed."""

import statistics
import time
from collections.abc import Iterator
from datetime import datetime, timedelta

from benchmarks.apart import apart
from benchmarks.book import Book
from benchmarks.floors import close_floor
from benchmarks.loading import load
from benchmarks.market_files import INDEX, Market
from benchmarks.rows import Timed
from market.quote_file import QUOTE_COLUMNS
from settlement.risk.intraday import revalue

_RUNS, _QUOTED_OPTIONS = 6, 200


def timed(book: Book) -> Timed:
    """In the night session after the book's close, on a feed that moves each minute. The median of later runs."""
    book.run_through(book.day.cut_off)
    moments = [book.day.following.begins + timedelta(minutes=10 + n) for n in range(_RUNS)]
    quotes = [row for n, at in enumerate(moments) for row in _quotes(book.market, at, fall=50 * (n + 1))]
    load("quotes", "quotes.csv", [[column.name for column in QUOTE_COLUMNS], *quotes], moments[-1])
    book.tidy()
    floor = close_floor()
    (first, *later), _, megabytes = apart("revaluations.as_a_worker", moments, book.accounts)
    note = f"A process's first run, which reads the day's prices and risk values: {first:.2f} s, {first / floor:.2f} ×"
    return Timed(statistics.median(later), floor, megabytes, note)


def as_a_worker(moments: list[datetime], accounts: int) -> list[float]:
    seconds = []
    for now in moments:
        start = time.perf_counter()
        revaluation = revalue(now)
        seconds.append(time.perf_counter() - start)
        if not (revaluation and revaluation.accounts == accounts and revaluation.index_move):
            raise RuntimeError("Not every account was revalued on the feed's prices.")
    return seconds


def _quotes(market: Market, at: datetime, fall: int) -> Iterator[list[object]]:
    """Every future, and the options nearest the money."""
    listed = list(zip(market.contracts, market.prices, strict=True))
    options = sorted(listed[market.futures :], key=lambda each: abs(int(each[0].strike or 0) - INDEX))[:_QUOTED_OPTIONS]
    for terms, price in [*((terms, price - fall) for terms, price in listed[: market.futures]), *options]:
        for side in ("bid", "ask"):
            yield [f"{terms.name}-{side}-{at:%H%M}", at, terms.name, side, price, 10]
