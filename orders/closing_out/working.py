"""Keeping close-outs going until their positions are gone, or a person has taken over."""

import logging
from datetime import datetime, timedelta

from django.db import InterfaceError, OperationalError
from django.db.models import QuerySet

from basics.locks import accounts_locked
from orders.closing_out.attention import accounts_due, note_seen
from orders.closing_out.rounds import Round
from orders.closing_out.situation import Situation
from orders.closing_out.states import call_off_the_groundless, note, unfinished
from orders.models import CloseOut, Order
from orders.terms import CloseOutCause, CloseOutStatus, Hindrance
from orders.venues import paper

_MOST_ROUNDS = 50  # in one go: the paper venue answers at once, so one round can lead to the next
_LONGEST_WAIT = timedelta(minutes=2)  # for what only new prices can change, such as a limit that has no more room


def work_on_all(close_outs: QuerySet[CloseOut], now: datetime) -> list[Order]:
    """An account at a time, each under its own lock. Gives the orders sent."""
    due = accounts_due(close_outs.filter(ended_at=None).values_list("pk", flat=True), now)
    return [order for account in due for order in work_on(account, now)]


def work_on(account_id: int, now: datetime) -> list[Order]:
    """Doing it again sends nothing twice. If it fails, staff are told, and nothing else is held up."""
    its = unfinished().filter(account=account_id)
    if not its.exists():
        return []
    try:
        with accounts_locked(account_id):
            call_off_the_groundless(its, now)
            return _work(sorted(its.all(), key=_precedence), now)
    except (InterfaceError, OperationalError):
        raise  # the database's trouble, and not this account's
    except Exception:
        logging.getLogger("kakeme").exception("closing out failed")
        stopped = its.filter(status__in=[CloseOutStatus.WORKING, CloseOutStatus.STUCK])
        stopped.exclude(hindrance=Hindrance.FAILED).update(
            status=CloseOutStatus.STUCK, hindrance=Hindrance.FAILED, alerted_at=None
        )
        return []


def _precedence(close_out: CloseOut) -> tuple[bool, bool, int, int]:
    """A person leads; then a close-out of everything."""
    is_partial = bool(close_out.contracts) or close_out.only_restores
    place = CloseOutCause.values.index(close_out.cause)
    return close_out.status != CloseOutStatus.TAKEN_OVER, is_partial, place, close_out.pk


def _work(close_outs: list[CloseOut], now: datetime) -> list[Order]:
    """Only one sends orders. The others end when it has done their work, or lead when it has ended."""
    if not close_outs:
        return []
    now = max(now, *(each.looked_at for each in close_outs))  # the clock was read before the lock was had
    sent: list[Order] = []
    behind: Hindrance | None = None
    again = now + _LONGEST_WAIT
    for close_out in close_outs:
        is_taken = close_out.status == CloseOutStatus.TAKEN_OVER
        round = Round(Situation(close_out, now)) if behind or is_taken else _lead(close_out, now, sent)
        hindrance = None if round.is_done else behind or round.hindrance()
        if round.situation.awaits_the_paper_open:  # it is not stuck, and a feed may begin at any moment
            close_out.moved_at, again = now, now + timedelta(seconds=round.rules.retry_seconds)
        note(close_out, round.lots_left, hindrance, now, round.rules)
        again = min([again, *(moment for moment in round.coming_moments() if moment > now)])
        behind = behind or (Hindrance.TAKEN_OVER if hindrance and is_taken else hindrance)
    note_seen(close_outs[0].account_id, now, again)
    return sent


def _lead(close_out: CloseOut, now: datetime, sent: list[Order]) -> Round:
    """Adds to `sent`, and gives the last round."""
    for _ in range(_MOST_ROUNDS):
        if (round := Round(Situation(close_out, now))).call_back():
            continue
        sent += (orders := round.offer())
        paper.take_standing_quotes(orders, now, round.situation.market)
        if not any(order.filled for order in orders):
            return round
    return Round(Situation(close_out, now))
