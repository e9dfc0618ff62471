"""Keeping close-outs going until their positions are gone, or a person has taken over."""

import logging
from datetime import datetime

from django.db.models import QuerySet

from basics.locks import accounts_locked
from basics.refusals import Refusal
from orders.closing_out.rounds import Round
from orders.closing_out.situation import Situation
from orders.closing_out.states import call_off_the_groundless, note, unfinished
from orders.models import CloseOut, Order
from orders.terms import CloseOutCause, CloseOutStatus, Hindrance
from orders.venues import paper

_MOST_ROUNDS = 50  # in one go: the paper venue answers at once, so one round can lead to the next


def work_on_all(close_outs: QuerySet[CloseOut], now: datetime) -> list[Order]:
    """An account at a time, each under its own lock. Gives the orders sent."""
    accounts = close_outs.filter(ended_at=None, looked_at__lte=now).values_list("account", flat=True)
    return [order for account in sorted(set(accounts)) for order in work_on(account, now)]


def work_on(account_id: int, now: datetime) -> list[Order]:
    """Doing it again sends nothing twice. If it fails, staff are told, and nothing else is held up."""
    its = unfinished().filter(account=account_id)
    if not its.exists():
        return []
    try:
        with accounts_locked(account_id):
            call_off_the_groundless(its, now)
            return _work(sorted(its.all(), key=_precedence), now)
    except (Refusal, ArithmeticError, LookupError, ValueError):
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
    sent: list[Order] = []
    behind: Hindrance | None = None
    for close_out in close_outs:
        now = max(now, close_out.looked_at)  # the clock was read before the lock was had
        round = Round(Situation(close_out, now))
        for _ in range(_MOST_ROUNDS if behind is None and close_out.status != CloseOutStatus.TAKEN_OVER else 0):
            if not round.call_back():
                if not (orders := round.offer()):
                    break
                paper.take_standing_quotes(orders, now, round.situation.market)
                sent += orders
            round = Round(Situation(close_out, now))
        hindrance = None if round.is_done else behind or round.hindrance()
        note(close_out, round.lots_left, hindrance, now, round.situation.market.rules_on(round.situation.day).close_out)
        if close_out.ended_at is None and behind is None:
            is_taken = close_out.status == CloseOutStatus.TAKEN_OVER
            behind = Hindrance.TAKEN_OVER if is_taken else Hindrance(close_out.hindrance)
    return sent
