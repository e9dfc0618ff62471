"""Who may change the books at once."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext

from django.db import connection, transaction

from basics.database import fetch

BOOKS_LOCK = 0x6B616B65
# The books first, then the accounts in order, so that no two transactions wait for each other.
_ACCOUNTS = "SELECT id FROM accounts_account WHERE (SELECT {}) AND id = ANY(%s::bigint[]) ORDER BY id FOR NO KEY UPDATE"
_LOCK_ACCOUNTS = _ACCOUNTS.format("pg_advisory_xact_lock_shared(%s) IS NOT NULL")
_TRY_TO_LOCK_ACCOUNTS = _ACCOUNTS.format("pg_try_advisory_xact_lock_shared(%s)")


@contextmanager
def whole_books() -> Iterator[None]:
    """A transaction that has the books to itself. Imports and the steps of the day take turns through it."""
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(%s)", [BOOKS_LOCK])
        yield


@contextmanager
def accounts_locked(*account_ids: int, before_waiting: Callable[[], None] | None = None) -> Iterator[None]:
    """A transaction that has some accounts to itself. Whatever spends buying power or cash goes through it.

    `before_waiting` is called if someone has the whole books, and may raise rather than wait.
    """
    with transaction.atomic():
        if before_waiting is None:
            _lock_accounts(account_ids)
        elif not _try_to_lock_accounts(account_ids):
            before_waiting()
            _lock_accounts(account_ids)
        yield


def _lock_accounts(account_ids: Sequence[int]) -> None:
    fetch(_LOCK_ACCOUNTS, [BOOKS_LOCK, list(account_ids)])


def _try_to_lock_accounts(account_ids: Sequence[int]) -> bool:
    """False if someone has the whole books. It still waits for an account, which is never held for long."""
    return bool(fetch(_TRY_TO_LOCK_ACCOUNTS, [BOOKS_LOCK, list(account_ids)]))


@contextmanager
def books_held() -> Iterator[None]:
    """Like `whole_books`, but across several transactions, so that other processes can see what each commits."""
    if connection.in_atomic_block:
        with whole_books():
            yield
        return
    fetch("SELECT pg_advisory_lock(%s)", [BOOKS_LOCK])
    with _released(BOOKS_LOCK):
        yield


def take_turn(job: str) -> None:
    """Waits for any other transaction at that job, and keeps others from it until this one ends."""
    fetch("SELECT pg_advisory_xact_lock(%s)", [zlib.crc32(job.encode())])


@contextmanager
def alone(job: str) -> Iterator[bool]:
    """False if that job is running elsewhere. Waiting for it would take up a worker that could be helping it."""
    lock = zlib.crc32(job.encode())
    got = fetch("SELECT pg_try_advisory_lock(%s)", [lock])[0][0]
    with _released(lock) if got else nullcontext():
        yield got


@contextmanager
def _released(lock: int) -> Iterator[None]:
    try:
        yield
    except BaseException:
        connection.close()  # it may be past running a query, and closing it frees the lock
        raise
    fetch("SELECT pg_advisory_unlock(%s)", [lock])
