"""The states of the books that rows start from. The Book travels pickled, for the runner cannot import it."""

import pickle

from benchmarks.apart import named
from benchmarks.book import Book
from benchmarks.liquidations import ONE_IN, UnpaidBook
from benchmarks.market_files import days_before_sq
from benchmarks.rows import Size
from kakeme.startup import migrate_if_needed


def make(stage: str, earlier: bytes) -> bytes:
    return pickle.dumps(run(f"stages.{stage}", earlier))


def run(function: str, book: bytes, *arguments: object) -> object:
    return named(function)(pickle.loads(book), *arguments)


def empty(size: Size) -> Size:
    migrate_if_needed()
    return size


def closed(size: Size) -> Book:
    return Book(size.accounts, days_before_sq(2), size.contracts)


def with_calls_missed(size: Size) -> Book:
    """Seeded on its own, some days earlier, so that no SQ falls on the morning."""
    book = UnpaidBook(size.accounts, days_before_sq(6), size.contracts)
    book.miss_calls(size.accounts // ONE_IN)
    return book


def before_a_span_close(book: Book) -> Book:
    book.reach_the_cut_off("span")
    return book


def before_a_var_close(book: Book) -> Book:
    book.reach_the_cut_off("var")
    return book


def before_sq(book: Book) -> Book:
    book.run_through(book.day.cut_off)
    book.next_day()
    book.trade()
    book.run_through(book.day.cut_off)
    book.reach_sq()
    return book
