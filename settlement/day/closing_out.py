"""Close-outs in the course of a day: at the open, along the paper venue's feed, and on every run of the schedule."""

import logging
from collections.abc import Callable, Collection, Sequence
from datetime import datetime

from django.db import transaction
from django.db.models import QuerySet

from basics.database import any_rows
from basics.locks import by_ranges
from basics.logs import log
from basics.lookups import among
from basics.money import counted
from ledger.trading_day import TradingDay
from margin.models import Liquidation, LiquidationStatus
from market.models import Quote
from orders.closing_out.at_the_open import fill_everything, unfilled, without_a_feed
from orders.closing_out.half_slices import take_half_sliced
from orders.closing_out.ranges import by_range_size, sparing_the_rest
from orders.closing_out.states import unfinished
from orders.closing_out.working import needing_a_look, work_on_all, work_on_range
from orders.models import CloseOut, Order
from orders.terms import CloseOutStatus, Hindrance
from orders.venues import paper
from orders.venues.venue import PAPER
from oversight.alerts import alert_staff
from settlement.day import notices
from settlement.day.parts import share
from settlement.day.turn import turn

_UNDER_WAY = (
    "SELECT FROM orders_closeout WHERE ended_at IS NULL",
    "SELECT FROM margin_liquidation WHERE status = 'working'",
)
# Plain accounts in one transaction, of about a quarter of a second.
_STARTED_AT_A_TIME, _FILLED_AT_A_TIME, _WORKED_AT_A_TIME, _MARKED_AT_A_TIME = 400, 120, 100, 1000
_RANGES_A_TURN = 16  # rounds go on all day, and an import must not wait for them all


def start_by_ranges(
    accounts: Collection[int],
    start: Callable[[Sequence[int]], object],
    failed: Callable[[int], object] | None = None,
) -> None:
    """`start` has its accounts locked, and reads afresh what is due. `failed` hears of each that it fails for."""
    for alike, at_a_time in by_range_size(accounts, _STARTED_AT_A_TIME):
        by_ranges(alike, lambda some: sparing_the_rest(some, start, failed), at_a_time)


def at_the_open(day: TradingDay, now: datetime, sending: bool) -> list[Order]:
    """Gives the orders that the paper venue could not fill. An old day that is being caught up sends a gateway none."""
    if not any_rows(*_UNDER_WAY):
        return []
    unpriced = _fill_those_without_a_feed(day, now)
    if _is_on_paper(day):
        work_on_all(_in_the_market(day, now), day.liquidation)
    elif sending and now <= day.cut_off:
        _work_for_a_gateway(day, now)
    complete_liquidations(day, now)
    return unpriced


def play_feed(day: TradingDay, through: datetime) -> None:
    """On paper, close-outs answer each event of the feed at its own time, however late the job is."""
    if _is_on_paper(day) and any_rows(*_UNDER_WAY):
        coming = Quote.objects.filter(left=None, at__lte=through).values_list("at", flat=True).distinct()
        for moment in coming.order_by("at"):
            if not (close_outs := _in_the_market(day, moment)).exists():
                break
            paper.play_feed(moment)
            work_on_all(close_outs, moment)
        complete_liquidations(day, through)
    paper.play_feed(through)


def keep_working(day: TradingDay, now: datetime) -> None:
    """It takes the firm's turn only for the paper venue's opening, and to share more than one range."""
    if not any_rows(*_UNDER_WAY):
        return
    _fill_those_without_a_feed(day, now)
    if _is_on_paper(day):
        work_on_all(_in_the_market(day, now), now)  # one by one, for they take from the same quotes
    else:
        _work_for_a_gateway(day, now)
    complete_liquidations(day, now)


def _fill_those_without_a_feed(day: TradingDay, now: datetime) -> list[Order]:
    if now < day.liquidation or not (accounts := set(without_a_feed(day).values_list("account", flat=True))):
        return []
    with turn():
        for some, at_a_time in by_range_size(accounts, _FILLED_AT_A_TIME):
            share(fill_everything, some, day, now, at_a_time, mostly_sql=True)
    return list(unfilled(accounts).select_related("account", "contract"))


def _work_for_a_gateway(day: TradingDay, now: datetime) -> None:
    for accounts, at_a_time in by_range_size(needing_a_look(unfinished(), now), _WORKED_AT_A_TIME, weighing=True):
        if len(accounts) <= at_a_time:
            by_ranges(accounts, lambda some: work_on_range(some, now), at_a_time)
            continue
        for start in range(0, len(accounts), a_turn := at_a_time * _RANGES_A_TURN):
            with turn():
                share(_work_on, accounts[start : start + a_turn], day, now, at_a_time)


def _work_on(accounts: list[int], _day: TradingDay, now: datetime) -> None:
    work_on_range(accounts, now)


def complete_liquidations(day: TradingDay, now: datetime) -> None:
    complete = CloseOut.objects.filter(status=CloseOutStatus.COMPLETE).values("liquidation")
    done = Liquidation.objects.filter(status=LiquidationStatus.WORKING, pk__in=complete)

    def mark(accounts: Collection[int]) -> None:
        ids = done.filter(among("call__account", accounts)).values_list("pk", flat=True)
        theirs = Liquidation.objects.filter(among("pk", ids))
        notices.of_liquidations(theirs, day, now)
        theirs.update(status=LiquidationStatus.COMPLETE, ended_at=now)

    by_ranges(set(done.values_list("call__account", flat=True)), mark, _MARKED_AT_A_TIME)


def alert_to_the_stuck(now: datetime) -> None:
    """Once each time that a close-out comes to need a person. If the e-mail cannot be sent, it is tried again."""
    stuck = unfinished().filter(status=CloseOutStatus.STUCK, alerted_at=None)
    if found := list(stuck.order_by("pk").values_list("pk", "lots_left", "hindrance")):
        log("close-outs stuck", logging.ERROR, count=len(found))
        lines = [f"{pk}: {counted(lots, 'lot')} left. {Hindrance(why).label}" for pk, lots, why in found[:50]]
        text = "\n".join([*lines, "The Close-outs page and kakeme close-outs say whose they are."])
        alert_staff(f"{counted(len(found), 'close-out')} stuck", text)
        told = stuck.filter(among("pk", (pk for pk, _lots, _why in found)))
        accounts = set(told.values_list("account", flat=True))
        by_ranges(accounts, lambda some: told.filter(among("account", some)).update(alerted_at=now), _MARKED_AT_A_TIME)


@transaction.atomic
def alert_to_half_slices(now: datetime) -> None:
    """Once for each. If the e-mail cannot be sent, it is tried again."""
    if found := take_half_sliced(now):
        log("close-outs called off in mid-slice", logging.ERROR, count=len(found))
        text = (
            f"Close-outs: {', '.join(map(str, found))}.\n"
            "Only part of the last slice has filled, so a spread may be out of balance. No further order goes by "
            "itself. The Close-outs page and kakeme close-outs --all say whose they are."
        )
        subject = f"{counted(len(found), 'close-out')} called off in mid-slice"
        alert_staff(subject, text)


def summary(day: TradingDay) -> str:
    """Of the open."""
    closed = Order.objects.filter(trading_day=day.date, forced=True, placed_at__gte=day.liquidation, filled__gt=0)
    owners = closed.values_list("account", flat=True)
    said = f"{counted(len(owners), 'position')} of {counted(len(set(owners)), 'account')} closed"
    if going_on := unfinished().values("account").distinct().count():
        return f"{said}; " * bool(owners) + f"{counted(going_on, 'account')} handed over to closing out"
    return said


def _is_on_paper(day: TradingDay) -> bool:
    return day.house.on(day.date).orders.venue == PAPER


def _in_the_market(day: TradingDay, now: datetime) -> QuerySet[CloseOut]:
    """Not those that the paper venue fills at today's open, once that has come."""
    if now < day.liquidation:
        return unfinished()
    return unfinished().exclude(account__in=without_a_feed(day).values("account"))
