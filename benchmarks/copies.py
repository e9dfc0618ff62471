"""Giving each row its own copy of a book that is seeded only once."""

import os
import pickle
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import psycopg
from psycopg import sql

from benchmarks.apart import apart
from benchmarks.rows import Row, Size, Start, Timed
from kakeme.servers.scratch import scratch_database

_MADE_FROM = {
    Start.CLOSED: Start.EMPTY,
    Start.SPAN: Start.CLOSED,
    Start.VAR: Start.CLOSED,
    Start.SQ: Start.SPAN,
    Start.UNPAID: Start.EMPTY,
}


class Copies(ExitStack):
    """Its databases are dropped when it is left."""

    def __init__(self, size: Size) -> None:
        super().__init__()
        self.size, self.server = size, os.environ["DATABASE_URL"]
        self._made: dict[Start, tuple[str, bytes]] = {}  # a database's URL, and the pickled Book or Size

    def run(self, row: Row) -> Timed:
        template, book = self._template(row.start)
        with _copy_of(template, self.server) as url:
            return Timed(*apart("stages.run", row.function, book, *row.arguments, database=url).result)

    def run_on_a_larger_book(self, row: Row) -> Timed:
        """Which no other row uses, so it is not copied. The row must start from Start.CLOSED."""
        size = self.size._replace(accounts=self.size.accounts * row.scale)
        with _copy_of(self._template(Start.EMPTY)[0], self.server) as url:
            book = apart("stages.make", Start.CLOSED.value, pickle.dumps(size), database=url).result
            return Timed(*apart("stages.run", row.function, book, *row.arguments, database=url).result)

    def _template(self, start: Start) -> tuple[str, bytes]:
        if start not in self._made:
            earlier, book = self._template(_MADE_FROM[start]) if start in _MADE_FROM else ("", pickle.dumps(self.size))
            url = self.enter_context(_copy_of(earlier, self.server) if earlier else scratch_database(self.server))
            self._made[start] = url, apart("stages.make", start.value, book, database=url).result
        return self._made[start]


@contextmanager
def _copy_of(template: str, server: str) -> Iterator[str]:
    """It takes a scratch database's place, so that one left by a killed run is cleared away like any other."""
    with scratch_database(server) as url:
        names = [sql.Identifier(urlsplit(each).path[1:]) for each in (url, template)]
        with psycopg.connect(server, autocommit=True) as owner:
            owner.execute(sql.SQL("DROP DATABASE {}").format(names[0]))
            owner.execute(sql.SQL("CREATE DATABASE {} TEMPLATE {} STRATEGY FILE_COPY").format(*names))
        yield url
