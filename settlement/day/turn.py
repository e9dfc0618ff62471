"""The firm's turn, as the day's work takes it: with nothing left over from a process that died in its own."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import transaction

from basics.database import any_rows
from basics.locks import by_ranges, firms_turn, has_the_turn
from ledger import staging
from settlement.day.parts import take_back_parts

_ROWS_AT_A_TIME = 10_000
_LEFT_OVER = ("SELECT FROM settlement_part", "SELECT FROM ledger_stagedfill HAVING min(account_id) IS NOT NULL")


@contextmanager
def turn() -> Iterator[None]:
    is_new = not has_the_turn()
    with firms_turn():
        if is_new and any_rows(*_LEFT_OVER):
            take_back_parts()
            by_ranges(staging.staged_by_account(), staging.record, _ROWS_AT_A_TIME)
        yield


@contextmanager
def one_change() -> Iterator[None]:
    """A turn that is one transaction. It must lock each account whose orders, open lots, cash or calls it changes."""
    with turn(), transaction.atomic():
        yield
