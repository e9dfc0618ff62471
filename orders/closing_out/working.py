"""Keeping close-outs going until their positions are gone, or a person has taken over."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial

from django.db.models import QuerySet

from basics.locks import accounts_locked
from basics.lookups import among
from orders.closing_out.attention import accounts_due, note_seen
from orders.closing_out.forced import send
from orders.closing_out.ranges import sparing_the_rest
from orders.closing_out.rounds import Round
from orders.closing_out.states import call_off_the_groundless, note, note_failure, save_progress, unfinished
from orders.closing_out.together import Service, Stage, Steps, together
from orders.models import CloseOut, Order
from orders.terms import CloseOutCause, CloseOutStatus, Hindrance
from orders.venues import paper

_MOST_ROUNDS = 50  # in one go: the paper venue answers at once, so one round can lead to the next
_LONGEST_WAIT = timedelta(minutes=2)  # for what only new prices can change, such as a limit that has no more room


def work_on_all(close_outs: QuerySet[CloseOut], now: datetime) -> list[Order]:
    """An account at a time, each under its own lock. Gives the orders sent."""
    return [order for account in needing_a_look(close_outs, now) for order in work_on(account, now)]


def needing_a_look(close_outs: QuerySet[CloseOut], now: datetime) -> list[int]:
    """Their accounts."""
    return accounts_due(close_outs.filter(ended_at=None).values_list("pk", flat=True), now)


def work_on(account_id: int, now: datetime) -> list[Order]:
    """Doing it again sends nothing twice. If it fails, staff are told, and nothing else is held up."""
    if not unfinished().filter(account=account_id).exists():
        return []
    with accounts_locked(account_id):
        return work_on_range([account_id], now)


def work_on_range(account_ids: Sequence[int], now: datetime) -> list[Order]:
    """The same for many accounts, whose locks the caller holds."""
    parts = sparing_the_rest(account_ids, partial(_work_together, now=now), note_failure)
    return [order for sent in parts for order in sent]


def _work_together(account_ids: Sequence[int], now: datetime) -> list[Order]:
    call_off_the_groundless(theirs := unfinished().filter(among("account", account_ids)), now)
    by_account = defaultdict(list)
    for close_out in sorted(theirs, key=_precedence):
        by_account[close_out.account_id].append(close_out)
    return [order for sent in together(_work(by_account[pk], now) for pk in sorted(by_account)) for order in sent]


def _precedence(close_out: CloseOut) -> tuple[bool, bool, int, int]:
    """A person leads; then a close-out of everything."""
    is_partial = bool(close_out.contracts) or close_out.only_restores
    place = CloseOutCause.values.index(close_out.cause)
    return close_out.status != CloseOutStatus.TAKEN_OVER, is_partial, place, close_out.pk


def _work(close_outs: list[CloseOut], now: datetime) -> Steps[list[Order]]:
    """Only one sends orders. The others end when it has done their work, or lead when it has ended."""
    now = max(now, *(each.looked_at for each in close_outs))  # the clock was read before the lock was had
    sent: list[Order] = []
    behind: Hindrance | None = None
    again = now + _LONGEST_WAIT
    for close_out in close_outs:
        is_taken = close_out.status == CloseOutStatus.TAKEN_OVER
        round = yield from Round.begin(close_out, now) if behind or is_taken else _lead(close_out, now, sent)
        hindrance = None if round.is_done else behind or round.hindrance()
        if round.situation.awaits_the_paper_open:  # it is not stuck, and a feed may begin at any moment
            close_out.moved_at, again = now, now + timedelta(seconds=round.rules.retry_seconds)
        note(close_out, round.lots_left, hindrance, now, round.rules)
        yield from _SAVING.ask(close_out)
        again = min([again, *(moment for moment in round.coming_moments() if moment > now)])
        behind = behind or (Hindrance.TAKEN_OVER if hindrance and is_taken else hindrance)
    yield from _LEAVING.ask((close_outs[0].account_id, now, again))
    return sent


def _lead(close_out: CloseOut, now: datetime, sent: list[Order]) -> Steps[Round]:
    """Adds to `sent`, and gives the last round."""
    for _ in range(_MOST_ROUNDS):
        round = yield from Round.begin(close_out, now)
        if (yield from round.call_back()):
            continue
        sent += (orders := (yield from _SENDING.ask((yield from round.offer()))))
        paper.take_standing_quotes(orders, now, round.situation.market)
        if not any(order.filled for order in orders):
            return round
    return (yield from Round.begin(close_out, now))


def _send_all(offers: list[list[Order]]) -> list[list[Order]]:
    send([order for orders in offers for order in orders])
    return offers


_SENDING = Service(Stage.SEND, _send_all)
_SAVING = Service(Stage.SAVE, save_progress)
_LEAVING = Service(Stage.LEAVE, note_seen)
