"""Timing a file of fills from the inbox onward, as the scheduled job takes it."""

import csv
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.apart import apart
from benchmarks.book import EXECUTIONS, Book
from benchmarks.floors import import_floor
from benchmarks.helper import helper
from benchmarks.rows import Timed
from ledger.models import Execution
from margin.models import PublishedDay
from oversight.models import Notice
from settlement import jobs
from settlement.day.schedule import require_done
from settlement.tasks import summon_helpers


def fills_in(book: Book, helped: bool = False) -> Timed:
    """Five executions an account, imported and booked by one tick, against a bare COPY of the same file."""
    with _in_the_inbox(book, 5 * book.accounts) as file, helper(helped):
        floor = sorted(import_floor(file) for _ in range(3))[1]
        _, seconds, megabytes = apart("days.tick", file.parent, book.day.cut_off - timedelta(minutes=1), helped)
    return Timed(seconds, floor, megabytes)


def whole_day(book: Book) -> Timed:
    """One fill an account comes in and is booked, the day is closed, and its calls are queued, all by one tick."""
    with _in_the_inbox(book, book.accounts) as file:
        _, seconds, megabytes = apart("days.tick", file.parent, book.day.cut_off)
    published = PublishedDay.objects.get(day=book.day.date)
    if Notice.objects.filter(created_at=book.day.cut_off).count() < published.margin_calls:
        raise RuntimeError("The notices of some calls were not queued.")
    note = f"{published.accounts:,} accounts and as many fills, {published.margin_calls:,} calls, {megabytes:,} MB"
    return Timed(seconds, seconds, megabytes, note)


def tick(inbox: Path, now: datetime, helped: bool = False) -> None:
    require_done(now.date(), jobs.tick(inbox, now, lambda line: None, summon_helpers if helped else None))


@contextmanager
def _in_the_inbox(book: Book, count: int) -> Iterator[Path]:
    """The next day's fills, timed after every step but the close. Afterwards it checks that all were booked."""
    book.next_day()
    book.run_through(since := book.day.deadline + timedelta(minutes=2))
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "executions.csv")).open("w", newline="") as stream:
            (writer := csv.writer(stream)).writerow(EXECUTIONS)
            writer.writerows(book.executions(count, since + timedelta(minutes=1)))
        os.utime(path, (0, 0))  # the inbox leaves a file that has only just been written
        book.tidy()
        yield path
    booked = Execution.objects.filter(trading_day=book.day.date, at__gt=since, batch__isnull=False).count()
    if booked != count:
        raise RuntimeError(f"The tick booked {booked:,} of {count:,} executions.")
