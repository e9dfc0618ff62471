"""Work on many accounts, as rows that any process can take. Each is one short transaction that locks its accounts."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date, datetime
from functools import partial
from typing import Concatenate

from django.db import connection, transaction
from django.utils.module_loading import import_string

from basics import clock
from basics.database import copy_in, fetch, listed
from basics.locks import by_ranges, lock_those_free, ranges_of
from ledger.trading_day import TradingDay
from settlement.day.helpers import Summon, assist, lead, more_threads
from settlement.models import Part

# A function at the top of its module. It reads afresh what it acts on, and never asks for the firm's turn.
Work = Callable[Concatenate[list[int], TradingDay, datetime, ...], object]

_WORTH_A_THREAD = 4  # ranges
_MORE_THREADS = 2  # with one, a core stands idle whenever either waits for the disk or for the interpreter
_summon: ContextVar[Summon | None] = ContextVar("summon", default=None)


@contextmanager
def helped_by(summon: Summon | None) -> Iterator[None]:
    token = _summon.set(summon or _summon.get())
    try:
        yield
    finally:
        _summon.reset(token)


def share(
    work: Work,
    account_ids: Collection[int],
    day: TradingDay,
    now: datetime,
    at_a_time: int,
    *,
    mostly_sql: bool = False,
    **given: object,
) -> None:
    """Returns when `work` has been done for them all. The caller has the firm's turn. `given` must be fit for JSON.

    With no worker to ask, work that is `mostly_sql` gets threads for helpers.
    """
    summon, ranges = _summon.get(), list(ranges_of(account_ids, at_a_time))
    on_threads = mostly_sql and not summon and len(ranges) >= _WORTH_A_THREAD
    if (on_threads or (summon and len(ranges) > 1)) and not connection.in_atomic_block:
        take_back_parts()
        part = (f"{work.__module__}.{work.__name__}", day.date, now, json.dumps(given), False)
        copy_in(Part, ["work", "day", "now", "given", "tried", "accounts"], ((*part, listed(some)) for some in ranges))
        with more_threads(do_one := partial(_do_one, {}), _MORE_THREADS * on_threads):
            lead(do_one, summon, len(ranges))
        # What is left was in use, or its helper has died or failed.
        left = take_back_parts()
        account_ids = {pk: account_ids[pk] for pk in left} if isinstance(account_ids, Mapping) else left
    by_ranges(account_ids, lambda some: work(some, day, now, **given), at_a_time)


def take_back_parts() -> list[int]:
    """Waits for any helper that is at work, and gives the accounts that are not done."""
    return [account for (some,) in fetch("DELETE FROM settlement_part RETURNING accounts") for account in some]


def help_with_parts() -> None:
    assist(partial(_do_one, {}))


@transaction.atomic
def _do_one(days: dict[date, TradingDay]) -> bool:
    if (part := Part.objects.filter(tried=False).order_by("pk").select_for_update(skip_locked=True).first()) is None:
        return False
    if part.day not in days:
        days[part.day] = TradingDay.load(part.day)
    if free := lock_those_free(part.accounts):
        import_string(part.work)(free, days[part.day], clock.in_tokyo(part.now), **part.given)
    part.accounts, part.tried = sorted(set(part.accounts) - set(free)), True
    part.save(update_fields=["accounts", "tried"])
    return True
