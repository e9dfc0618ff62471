"""Noticing that the feed has gone quiet, or says nothing that can be believed, while its market trades."""

from datetime import datetime, timedelta
from typing import NamedTuple

from basics.database import fetch
from ledger.models import Lot
from margin.models import Revaluation
from margin.readings import from_json
from market.models import Halt
from market.products import catalogue
from market.sessions import cut_off, trading_day
from market.trading_time import TradingTime
from orders.market_view import MarketView

# A firm that has had no event of an underlying for this long has no feed for it.
_GIVEN_UP = timedelta(days=7)
# For each product's futures: the first event of all, the last that is not stray, and this trading day's first such.
_HEARD = """
    SELECT product, min(anything.at), max(latest.at), min(earliest.at) FROM market_contract contract,
        LATERAL (SELECT min(at) AS at FROM market_quote
                 WHERE contract_id = contract.id AND at BETWEEN %(since)s AND %(now)s) anything,
        LATERAL (SELECT max(at) AS at FROM market_quote
                 WHERE contract_id = contract.id AND at BETWEEN %(since)s AND %(now)s AND NOT stray) latest,
        LATERAL (SELECT min(at) AS at FROM market_quote
                 WHERE contract_id = contract.id AND at BETWEEN %(began)s AND %(now)s AND NOT stray) earliest
    WHERE kind = 'FUT' AND last_trading_day >= %(since)s::date AND anything.at IS NOT NULL GROUP BY product
"""


class FeedState(NamedTuple):
    underlying: str
    since: datetime  # when it was last in order
    is_stale: bool


def feed_states(now: datetime) -> list[FeedState]:
    """Of each underlying that the firm has a feed for, and offers or holds. None is stale unless it is trading now."""
    market = MarketView.current()
    today = trading_day(market.calendar, now)
    rules, began = market.rules_on(today), cut_off(market.calendar.previous_business_day(today))
    if not (heard := fetch(_HEARD, {"since": now - _GIVEN_UP, "began": began, "now": now})):
        return []
    revaluation = Revaluation.objects.filter(trading_day=market.day_under_way(now), at__lte=now).order_by("pk").last()
    readings, states = from_json(revaluation.readings) if revaluation else {}, []
    fresh = timedelta(minutes=rules.intraday.fresh_minutes)
    halts = list(Halt.objects.filter(ends_at__gt=now - _GIVEN_UP))
    for underlying in sorted({catalogue()[product].underlying for product, *_ in heard}):
        products = [key for key, product in catalogue().items() if product.underlying == underlying]
        of_all, latest, earliest = zip(*(times for product, *times in heard if product in products), strict=True)
        reading = readings.get(underlying)
        time = TradingTime(underlying, market.calendar, halts, reading.month if reading else "")
        since = max(filter(None, latest), default=min(of_all))
        # Events may come, and bear nothing out: one side of a book, or a thin month alone.
        believed = reading.at if reading else min(filter(None, earliest), default=since)
        if revaluation and time.exceeds(fresh, believed, revaluation.at):
            since = min(since, believed)
        is_stale = time.includes(now) and time.exceeds(fresh, since, now)
        if is_stale and not set(products) & set(rules.orders.products):
            is_stale = Lot.objects.filter(remaining__gt=0, contract__product__in=products).exists()
        states.append(FeedState(underlying, since, is_stale))
    return states
