"""Issuing trade confirmations, against ReportLab drawing the same table alone."""

import csv
import io
import time
from datetime import date

import click

from kakeme.startup import started

_ROUNDS = 10


@click.command()
@click.option("--count", default=10_000, show_default=True, type=click.IntRange(_ROUNDS))
def main(count: int) -> None:
    with started(scratch=True):
        from reportlab.platypus import SimpleDocTemplate, Table

        from benchmarks.book import Book
        from statements import layout
        from statements.issuing import issue_due
        from statements.models import Document, DocumentKind

        book = Book(count, date(2026, 6, 1))  # every account has traded about five times on its first day
        book.tidy()
        layout.font()
        style = [("FONT", (0, 0), (-1, -1), layout.FONT, 6), ("GRID", (0, 0), (-1, -1), 0.3, "grey")]
        ours, theirs, last = 0.0, 0.0, 0
        while True:  # in turns, so that both meet the same noise
            start = time.perf_counter()
            if not issue_due(book.day.cut_off, count // _ROUNDS):
                break
            ours += time.perf_counter() - start
            new = Document.objects.filter(kind=DocumentKind.CONFIRMATION, pk__gt=last).order_by("pk")
            for last, content in list(new.values_list("pk", "csv")):  # noqa: B007
                rows = list(csv.reader(io.StringIO(bytes(content).decode())))
                trades = [row for row in rows if len(row) == max(map(len, rows))]
                start = time.perf_counter()
                SimpleDocTemplate(io.BytesIO(), pagesize=layout.PAGE).build([Table(trades, style=style)])
                theirs += time.perf_counter() - start
        confirmations = Document.objects.filter(kind=DocumentKind.CONFIRMATION).count()
        notices = Document.objects.count() - confirmations
    click.echo(f"{confirmations:,} confirmations and {notices:,} call notices issued and stored in {ours:.1f} s")
    click.echo(f"Their tables of trades alone, by ReportLab: {theirs:.1f} s; speed {theirs / ours:.2f} × (target 0.5)")


if __name__ == "__main__":
    main()
