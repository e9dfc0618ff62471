"""Building strategies on what the firm offers today."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from django.utils.translation import gettext as _

from accounts.rules import OrderRules
from ledger.terms import Side
from market.products import Product, catalogue
from market.sessions import session_for
from orders.market_view import MarketView
from orders.strategies.listing import can_be_sent
from orders.terms import Validity
from strategies.availability import is_offered
from strategies.build import Choice, build
from strategies.catalogue import BUY, SELL, Definition, definitions
from strategies.rules import When
from strategies.strategy import NoStrategy, Strategy


def offered(now: datetime) -> dict[Definition, list[Product]]:
    """Each row that can be ordered, with the products that its first leg can be of."""
    rules = _rules_at(now)
    products = [catalogue()[key] for key in rules.products]
    rows = (row for venue in rules.strategies for row in definitions(venue).values() if row.hedge or row.sizes != [1])
    fitting = {row: [p for p in products if is_offered(row, p) and can_be_sent(row.venue, p, rules)] for row in rows}
    return {row: some for row, some in fitting.items() if some}


def validities(now: datetime) -> list[Validity]:
    outlasting = _rules_at(now).good_till_cancelled
    return [each for each in Validity if outlasting or each != Validity.TILL_CANCELLED]


def _rules_at(now: datetime) -> OrderRules:
    market = MarketView.current()
    return market.rules_on(session_for(market.calendar, now).trading_day).orders


def build_today(
    now: datetime,
    venue: str,
    key: str,
    product: str,
    last_trading_days: Sequence[date],
    strikes: Sequence[Decimal],
    side: str,
    units: int,
    volumes: Sequence[int] = (),
    underlying: str = "",
    delta: Decimal | None = None,
) -> Strategy:
    market, definition = MarketView.current(), definitions(venue).get(key)
    if definition is None or product not in catalogue():
        raise NoStrategy(_("There is no such strategy or product."))
    future = market.named(underlying) if underlying else None
    way = BUY if side == Side.BUY else SELL
    choice = Choice(
        catalogue()[product], last_trading_days, strikes, way, units, volumes, future.terms if future else None, delta
    )
    return build(definition, choice, When(market.calendar, session_for(market.calendar, now).trading_day))
