"""An active course whose positions end with the session (一日先物)."""

from datetime import datetime, timedelta

from market.models import Contract
from market.sessions import session_of
from orders.market_view import MarketView

_LATE_PRINT = timedelta(minutes=5)


def has_run_out(market: MarketView, contract: Contract, opened_at: datetime, now: datetime) -> bool:
    """Whether a lot opened then must go by now. One from before the rule has until the present session ends."""
    own = session_of(contract.terms, market.calendar, opened_at)
    if opened_at < min(own.opens, now):  # a closing auction's fill is stamped at the end of its session, or just after
        own = session_of(contract.terms, market.calendar, opened_at - _LATE_PRINT)
    for session in (own, session_of(contract.terms, market.calendar, now)):
        rules = market.rules_on(session.trading_day).courses
        if rules.active_ends_with_session and now >= session.pre_closing - timedelta(minutes=rules.session_end_minutes):
            return True
    return False
