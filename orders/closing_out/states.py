"""How a close-out begins, stands and ends. The caller holds the accounts' locks, or the books'."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from django.db.models import QuerySet

from accounts.rules import CloseOutRules
from basics.lookups import among
from ledger.models import Execution
from ledger.positions import lots_held
from ledger.terms import Effect
from margin.book import last_published
from margin.models import Liquidation, LiquidationStatus
from market.sessions import cut_off, session_for
from orders import life
from orders.closing_out.trusted import trusted_prices
from orders.market_view import MarketView
from orders.models import CloseOut, Order
from orders.rows import insert_all, update_all
from orders.terms import CloseOutCause, CloseOutStatus, Ending, Hindrance, OrderStatus
from oversight.notices import NoticeKind, notify

_NEED_A_PERSON = (Hindrance.FAILED, Hindrance.UNFILLED, Hindrance.NO_PRICE)
_PROGRESS = ["status", "hindrance", "lots_left", "keeps", "slice", "moved_at", "looked_at", "alerted_at", "ended_at"]
_ENDINGS: dict[str, Ending] = {CloseOutCause.DELIVERY: Ending.DELIVERY, CloseOutCause.STAFF: Ending.STAFF}


def unfinished() -> QuerySet[CloseOut]:
    return CloseOut.objects.filter(ended_at=None)


def start(close_outs: Sequence[CloseOut], now: datetime) -> list[CloseOut]:
    """Each comes unsaved, with its account, its cause and its goal. The orders that are in its way are cancelled."""
    if not close_outs:
        return []
    market = MarketView.current()
    held: dict[int, list[list[Any]]] = defaultdict(list)
    day = session_for(market.calendar, now).trading_day
    positions = lots_held(account__in={each.account_id for each in close_outs})
    contracts = market.contracts(sorted({contract for _account, contract, _direction in positions}))
    prices = trusted_prices(market, contracts, now).prices
    sessions = {c.pk: market.session_of(c, now) for c in contracts if c.last_trading_day >= day}
    opens = {pk: each.lunch[1] if each.lunch and each.lunch[0] <= now else each.opens for pk, each in sessions.items()}
    for (account, contract, direction), quantity in sorted(positions.items()):
        held[account].append([contract, direction, quantity, str(prices[contract]) if contract in prices else None])
    for each in close_outs:
        each.started_at = each.looked_at = each.look_again_at = now
        each.held_at_start = held[each.account_id]
        to_close = [row for row in each.held_at_start if row[0] in opens and row[0] in (each.contracts or opens)]
        each.lots_left = sum(row[2] for row in to_close)
        each.moved_at = max(now, min((opens[row[0]] for row in to_close), default=now))
    clear_the_way(close_outs, now)
    insert_all(close_outs)
    return list(close_outs)


def clear_the_way(close_outs: Sequence[CloseOut], now: datetime) -> None:
    groups: dict[tuple[str, tuple[int, ...]], list[int]] = defaultdict(list)
    for each in close_outs:
        groups[each.cause, tuple(each.contracts or ())].append(each.account_id)
    for (cause, contracts), accounts in groups.items():
        scope: dict[str, Any] = {"contract__in": contracts} if contracts else {}
        orders = Order.objects.filter(among("account", accounts), **scope)
        life.withdraw_all(orders, _ENDINGS.get(cause, Ending.LIQUIDATION), now)


def note(close_out: CloseOut, lots_left: int, hindrance: Hindrance | None, now: datetime, rules: CloseOutRules) -> None:
    """With no hindrance, it is complete. Once stuck, it stays so until lots go again. The caller saves it."""
    has_moved = lots_left < close_out.lots_left
    close_out.looked_at, close_out.lots_left = now, lots_left
    close_out.moved_at = max(now, close_out.moved_at) if has_moved else close_out.moved_at
    if hindrance is None:
        close_out.status, close_out.hindrance, close_out.ended_at = CloseOutStatus.COMPLETE, "", now
    elif close_out.status != CloseOutStatus.TAKEN_OVER:
        close_out.hindrance = hindrance
        is_stuck = hindrance in _NEED_A_PERSON or now >= close_out.moved_at + timedelta(minutes=rules.alert_minutes)
        if is_stuck and close_out.status == CloseOutStatus.WORKING:
            close_out.status, close_out.alerted_at = CloseOutStatus.STUCK, None
        elif has_moved and not is_stuck:
            close_out.status = CloseOutStatus.WORKING


def save_progress(close_outs: Sequence[CloseOut]) -> list[None]:
    """What `note` and a round change."""
    update_all(close_outs, _PROGRESS)
    return [None] * len(close_outs)


def note_failure(account_id: int) -> None:
    """An error has stopped its close-outs, and staff are to be told."""
    stopped = unfinished().filter(account=account_id, status__in=[CloseOutStatus.WORKING, CloseOutStatus.STUCK])
    stopped.exclude(hindrance=Hindrance.FAILED).update(
        status=CloseOutStatus.STUCK, hindrance=Hindrance.FAILED, alerted_at=None
    )


def resume_after_a_bust(order_id: int | None, now: datetime) -> None:
    """A forced fill has been cancelled or reduced. Once its day is closed, or the customer has opened a position
    since, the lots are left to the next close's call."""
    close_out = CloseOut.objects.filter(orders=order_id or 0, status=CloseOutStatus.COMPLETE).first()
    ended_at, published = close_out and close_out.ended_at, last_published()
    if not (close_out and ended_at and published and ended_at > cut_off(published)):
        return
    if not Execution.objects.filter(account=close_out.account_id, effect=Effect.OPEN, at__gte=ended_at).exists():
        close_out.status, close_out.ended_at, close_out.moved_at, close_out.seen = CloseOutStatus.WORKING, None, now, ""
        close_out.save()
        complete = Liquidation.objects.filter(pk=close_out.liquidation_id or 0, status=LiquidationStatus.COMPLETE)
        complete.update(status=LiquidationStatus.WORKING, ended_at=None)


def call_back_orders(close_outs: QuerySet[CloseOut], now: datetime) -> None:
    for order in Order.objects.filter(close_out__in=close_outs, status=OrderStatus.WORKING):
        life.withdraw(order, Ending.STAFF, now)


def call_off(close_outs: QuerySet[CloseOut], now: datetime) -> int:
    """What has been closed stays closed."""
    if not (close_outs := close_outs.filter(ended_at=None)).exists():
        return 0
    call_back_orders(close_outs, now)
    return close_outs.update(status=CloseOutStatus.CALLED_OFF, hindrance="", ended_at=now)


def call_off_the_groundless(close_outs: QuerySet[CloseOut], now: datetime) -> None:
    """Those whose liquidation has been waived, withdrawn or held since."""
    call_off(close_outs.filter(liquidation__isnull=False).exclude(liquidation__status=LiquidationStatus.WORKING), now)


def say_called_off(close_out: CloseOut, now: datetime) -> None:
    if not unfinished().filter(account=(account := close_out.account)).exists():
        notify(NoticeKind.CLOSE_OUT_CALLED_OFF, close_out.pk, account.pk, account.email, now, time=now)
