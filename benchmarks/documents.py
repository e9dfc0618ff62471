"""Issuing trade confirmations, against issuing them with every PDF drawn at once."""

import time
from datetime import date, datetime
from typing import NamedTuple
from unittest.mock import patch

import click

from kakeme.startup import started

_ROUNDS, _DRAWN_A_ROUND = 5, 250


class Issuing(NamedTuple):
    """Documents a second."""

    rate: float
    baseline: float

    def __str__(self) -> str:
        rates = f"{self.rate:,.0f} a second; with every PDF drawn at issue {self.baseline:,.0f}"
        return f"{rates}; {self.rate / self.baseline:.1f} × as fast (target 10)"


def issuing(now: datetime, most: int = 10_000) -> Issuing:
    """Issues about `most` of the documents that are due in the books, as the worker's tasks would."""
    from django.db import transaction

    from statements import layout
    from statements.issuing import issue_due

    def timed(count: int) -> tuple[int, float]:
        start = time.perf_counter()
        return issue_due(now, count), time.perf_counter() - start

    layout.font()
    rounds = []
    for _ in range(_ROUNDS):  # in turns, so that both meet the same noise
        with transaction.atomic(), patch("statements.issuing._MOST_ROWS_DRAWN_LATER", -1):
            drawn = timed(_DRAWN_A_ROUND)
            transaction.set_rollback(True)  # the same documents are issued again
        rounds.append((*timed(most // _ROUNDS), *drawn))
    count, seconds, drawn_count, drawn_seconds = map(sum, zip(*rounds, strict=True))
    return Issuing(count / seconds, drawn_count / drawn_seconds)


def measure(count: int = 10_000) -> Issuing:
    """In an empty database."""
    from benchmarks.book import Book

    book = Book(count, date(2026, 6, 1))  # every account has traded about five times on its first day
    book.tidy()
    return issuing(book.day.cut_off, count)


@click.command()
@click.option("--count", default=10_000, show_default=True, type=click.IntRange(10))
def main(count: int) -> None:
    with started(scratch=True):
        click.echo(f"Issuing confirmations: {measure(count)}")


if __name__ == "__main__":
    main()
