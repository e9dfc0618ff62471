"""Closing what the active course still holds as a session ends, at a firm whose active course is for one session."""

from collections import defaultdict
from datetime import datetime

from django.db.models import Q

from accounts.models import Account, Course
from basics.locks import accounts_locked
from ledger.models import Lot
from ledger.terms import Effect
from market.sessions import session_for
from orders import life
from orders.closing_out import states
from orders.closing_out.ranges import sparing_the_rest
from orders.funds.one_session import has_run_out
from orders.funds.standing import Standing
from orders.market_view import MarketView
from orders.models import CloseOut, Order
from orders.terms import CloseOutCause, Ending, OrderStatus
from oversight.notices import NoticeKind, notify


def close_leftovers(now: datetime) -> None:
    """Also what an outage or a late report has carried into a later session. Opening orders go at the same time."""
    market = MarketView.current()
    day = session_for(market.calendar, now).trading_day
    if not market.rules_on(day).courses.active_ends_with_session:
        return
    ever_active = Account.objects.filter(Q(course=Course.ACTIVE) | Q(coursechange__course=Course.ACTIVE))
    lots = Lot.objects.filter(account__in=ever_active, remaining__gt=0, contract__last_trading_day__gte=day)
    orders = Order.objects.filter(account__in=ever_active, status=OrderStatus.WORKING, forced=False)
    due: dict[int, set[int]] = defaultdict(set)
    for account, pk, since in (
        *lots.values_list("account", "contract", "opened_at"),
        *((account, pk, now) for account, pk in orders.values_list("account", "contract")),
    ):
        if has_run_out(market, market.contracts([pk])[0], since, now):
            due[account].add(pk)
    for account in sorted(due):
        with accounts_locked(account):
            sparing_the_rest([account], lambda one: _close(Standing.load(one[0], now), due[one[0]]))


def _close(standing: Standing, contracts: set[int]) -> None:
    account_id, now = standing.account_id, standing.now
    session = session_for(standing.market.calendar, now)
    if standing.course_on(session.trading_day) != Course.ACTIVE:
        return
    under_way = states.unfinished().filter(account=account_id, cause=CloseOutCause.SESSION_END).first()
    if under_way is not None:
        under_way.contracts = sorted({*contracts, *(under_way.contracts or ())})
        under_way.save(update_fields=["contracts"])
    elif held := sorted(contracts & {lot.contract_id for lot in standing.lots}):
        (made,) = states.start([CloseOut(account_id=account_id, cause=CloseOutCause.SESSION_END, contracts=held)], now)
        notify(NoticeKind.SESSION_END, made.pk, account_id, Account.objects.get(pk=account_id).email, now, time=now)
    opening = Order.objects.filter(account=account_id, contract__in=contracts, effect=Effect.OPEN)
    life.withdraw_all(opening, Ending.SESSION_ENDED, now)
