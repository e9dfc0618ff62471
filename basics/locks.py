"""Who may change the books at once. Locks are taken in this order: the firm's turn, the books, the accounts."""

import time
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

from django.db import OperationalError, connection, transaction
from django.utils.translation import gettext as _
from psycopg.errors import LockNotAvailable, QueryCanceled

from basics.database import fetch

BOOKS_LOCK, TURN_LOCK = 0x6B616B65, 0x7475726E
PATIENCE_MS = 750  # of a request, which leaves a quarter of its second for the work itself
_STILLNESS_MS = 200
_ACCOUNTS = """
    SELECT id FROM accounts_account
    WHERE (SELECT pg_advisory_xact_lock_shared(%s) IS NOT NULL) AND id = ANY(%s::bigint[])
    ORDER BY id FOR NO KEY UPDATE
"""
_TRY_ACCOUNTS = _ACCOUNTS.replace(
    "pg_advisory_xact_lock_shared(%s) IS NOT NULL", "pg_try_advisory_xact_lock_shared(%s)"
)
_is_impatient: ContextVar[bool] = ContextVar("is_impatient", default=False)
_has_the_turn: ContextVar[bool] = ContextVar("has_the_turn", default=False)


class Busy(Exception):
    """A lock could not be had in time. Nothing was done, and the same request may be made again."""

    code, retry_seconds = "busy", 1

    def __init__(self) -> None:
        super().__init__(_("The books are in use just now, and nothing was done. Try again in a moment."))


def is_busy(error: BaseException) -> bool:
    return isinstance(error, Busy) or isinstance(error.__cause__, LockNotAvailable)


@contextmanager
def impatient() -> Iterator[None]:
    """For a request: inside it, a lock that is not had within `PATIENCE_MS` raises Busy."""
    with _set(_is_impatient):
        yield


def has_the_turn() -> bool:
    return _has_the_turn.get()


@contextmanager
def firms_turn(*, wait_ms: int | None = None) -> Iterator[None]:
    """The firm's own work takes turns: imports, steps, corrections. No customer waits for it.

    It is no transaction, and locks no account. Inside a transaction it lasts until that ends.
    """
    if has_the_turn():
        yield
        return
    is_nested = connection.in_atomic_block
    _wait_for(f"SELECT pg_advisory{'_xact' * is_nested}_lock(%s)", [TURN_LOCK], wait_ms)
    with nullcontext() if is_nested else _released(TURN_LOCK), _set(_has_the_turn):
        yield


@contextmanager
def accounts_locked(*account_ids: int, before_waiting: Callable[[], None] | None = None) -> Iterator[None]:
    """A transaction that has some accounts to itself. Whatever spends buying power or cash goes through it.

    `before_waiting` is called if someone has the whole books, and may raise rather than wait.
    """
    with transaction.atomic():
        if before_waiting is None:
            lock_accounts(account_ids)
        elif not _wait_for(_TRY_ACCOUNTS, [BOOKS_LOCK, list(account_ids)]):
            before_waiting()
            lock_accounts(account_ids)
        yield


def lock_accounts(account_ids: Collection[int]) -> None:
    """Until the caller's transaction ends. Only whoever has the firm's turn may add to the accounts that it holds."""
    if account_ids:
        _wait_for(_ACCOUNTS, [BOOKS_LOCK, list(account_ids)])


def lock_those_free(account_ids: Collection[int]) -> list[int]:
    """Gives those that it has locked, in order. It waits for none, so one that is stuck keeps no other locked."""
    return _wait_for(f"{_ACCOUNTS} SKIP LOCKED", [BOOKS_LOCK, list(account_ids)])


def by_ranges(account_ids: Collection[int], work: Callable[[list[int]], object], at_a_time: int) -> None:
    """Calls `work` for a few accounts at a time, each time in a transaction that has them locked.

    `work` must read afresh what it acts on. Choose `at_a_time` so that it takes about a quarter of a second.
    """
    ids, in_use = sorted(account_ids), list[int]()
    for start in range(0, len(ids), at_a_time):
        with transaction.atomic():
            if free := lock_those_free(some := ids[start : start + at_a_time]):
                work(free)
        in_use += sorted(set(some) - set(free))
    for account in in_use:
        with accounts_locked(account):
            work([account])


def stop_requests() -> None:
    """Waits for the requests under way to end, and keeps others from beginning until the caller's transaction does.

    New requests queue behind it, so it gives way to them every so often while one is stuck.
    """
    while True:
        try:
            with transaction.atomic():
                _wait_for("SELECT pg_advisory_xact_lock(%s)", [BOOKS_LOCK], _STILLNESS_MS)
            return
        except Busy:
            time.sleep(2 * _STILLNESS_MS / 1000)


@contextmanager
def whole_books() -> Iterator[None]:
    """A transaction that has the books to itself, for the rare change that reaches every account at one moment."""
    with firms_turn(), transaction.atomic():
        stop_requests()
        yield


@contextmanager
def books_held() -> Iterator[None]:
    """Like `whole_books`, but across several transactions, so that other processes can see what each commits."""
    if connection.in_atomic_block:
        with whole_books():
            yield
        return
    with firms_turn():
        fetch("SELECT pg_advisory_lock(%s)", [BOOKS_LOCK])
        with _released(BOOKS_LOCK):
            yield


def take_turn(job: str) -> None:
    """Waits for any other transaction at that job, and keeps others from it until this one ends."""
    _wait_for("SELECT pg_advisory_xact_lock(%s)", [zlib.crc32(job.encode())])


@contextmanager
def alone(job: str) -> Iterator[bool]:
    """False if that job is running elsewhere. Waiting for it would take up a worker that could be helping it."""
    lock = zlib.crc32(job.encode())
    got = fetch("SELECT pg_try_advisory_lock(%s)", [lock])[0][0]
    with _released(lock) if got else nullcontext():
        yield got


def _wait_for(query: str, parameters: Sequence[Any], ms: int | None = None) -> list[int]:
    """The limit is on the statement, for a row's lock is two waits, and lock_timeout would allow for each."""
    is_request = _is_impatient.get() and not has_the_turn()
    if ms is None and not is_request:
        return [row[0] for row in fetch(query, parameters)]
    later_waits = f"; SET LOCAL lock_timeout = {PATIENCE_MS}" * is_request
    limited = f"SET LOCAL statement_timeout = {ms or PATIENCE_MS}; {query}; SET LOCAL statement_timeout TO DEFAULT"
    try:
        with connection.cursor() as cursor:
            cursor.execute(limited + later_waits, list(parameters))
            cursor.nextset()
            return [row[0] for row in cursor.fetchall()]
    except OperationalError as error:
        if not isinstance(error.__cause__, QueryCanceled | LockNotAvailable):
            raise
        if not connection.in_atomic_block:
            connection.close()  # a lock of the session may have been granted just as the time ran out
        raise Busy from error


@contextmanager
def _set(flag: ContextVar[bool]) -> Iterator[None]:
    token = flag.set(True)
    try:
        yield
    finally:
        flag.reset(token)


@contextmanager
def _released(lock: int) -> Iterator[None]:
    try:
        yield
    except BaseException:
        connection.close()  # it may be past running a query, and closing it frees the lock
        raise
    fetch("SELECT pg_advisory_unlock(%s)", [lock])
