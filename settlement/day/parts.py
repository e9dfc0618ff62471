"""Work on many accounts, as rows that any process can take. Each is one short transaction that locks its accounts."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date, datetime

from django.db import connection, transaction
from django.utils.module_loading import import_string

from basics import clock
from basics.locks import by_ranges, lock_those_free
from ledger.trading_day import TradingDay
from settlement.models import Part

# Asks for that many helpers. None need come: whoever asks does every part that is left.
Summon = Callable[[int], None]
# A function at the top of its module. It reads afresh what it acts on, and never asks for the firm's turn.
Work = Callable[[list[int], TradingDay, datetime], object]

_summon: ContextVar[Summon | None] = ContextVar("summon", default=None)


@contextmanager
def helped_by(summon: Summon | None) -> Iterator[None]:
    token = _summon.set(summon or _summon.get())
    try:
        yield
    finally:
        _summon.reset(token)


def share(work: Work, account_ids: Collection[int], day: TradingDay, now: datetime, at_a_time: int) -> None:
    """Returns when `work` has been done for them all. The caller has the firm's turn."""
    ids, summon = sorted(account_ids), _summon.get()
    if summon is None or len(ids) <= at_a_time or connection.in_atomic_block:
        by_ranges(ids, lambda some: work(some, day, now), at_a_time)
        return
    name = f"{work.__module__}.{work.__name__}"
    parts = Part.objects.bulk_create(
        (
            Part(work=name, day=day.date, now=now, accounts=ids[n : n + at_a_time])
            for n in range(0, len(ids), at_a_time)
        ),
        batch_size=200,
    )
    summon(len(parts) - 1)
    help_with_parts()
    # What is left was in use, or its helper has died or failed. The lock waits for any that is still at work.
    with transaction.atomic():
        left = [account for part in Part.objects.select_for_update() for account in part.accounts]
        Part.objects.all().delete()
    by_ranges(left, lambda some: work(some, day, now), at_a_time)


def help_with_parts() -> None:
    """Until none is free."""
    days: dict[date, TradingDay] = {}
    while _do_one(days):
        pass


@transaction.atomic
def _do_one(days: dict[date, TradingDay]) -> bool:
    if (part := Part.objects.filter(tried=False).order_by("pk").select_for_update(skip_locked=True).first()) is None:
        return False
    if part.day not in days:
        days[part.day] = TradingDay.load(part.day)
    if free := lock_those_free(part.accounts):
        import_string(part.work)(free, days[part.day], clock.in_tokyo(part.now))
    part.accounts, part.tried = sorted(set(part.accounts) - set(free)), True
    part.save()
    return True
