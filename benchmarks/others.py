"""Rows of the benchmark whose measuring has a command of its own."""

from benchmarks import documents
from benchmarks.book import Book
from benchmarks.rows import Size, Timed
from benchmarks.status import measure
from drills.load import margin_alone

_FULL_SIZE = 200_000


def confirmations(book: Book) -> Timed:
    found = documents.issuing(book.day.cut_off, min(book.accounts // 2, 5000))
    return Timed(1 / found.rate, 1 / found.baseline, note=f"{found.rate:,.0f} a second")


def margin(size: Size) -> Timed:
    is_full = size.accounts >= _FULL_SIZE
    return Timed(*(margin_alone(size.accounts // 10, seconds=45) if is_full else margin_alone(250, 4, 4)))


def status(size: Size) -> Timed:
    return Timed(*measure(9 if size.accounts >= _FULL_SIZE else 1))
