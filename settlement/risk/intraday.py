"""Revaluing every account on the feed's trades: warnings near a call, and the active course's loss-cut."""

from datetime import datetime, timedelta

import numpy as np
from django.db import transaction

from accounts.models import RestrictionKind
from accounts.restrictions import in_force_at
from accounts.rules import HouseRules
from basics.database import snapshot
from basics.exact import Exact
from margin.models import Revaluation
from margin.moved_prices import MovedPrices
from margin.restricted import multipliers
from margin.valuation import value
from margin.whole_book import WholeBook
from market.sessions import trading_day
from orders.market_view import MarketView
from settlement.risk.feed import from_the_feed
from settlement.risk.loss_cut import cut_losses
from settlement.risk.warnings import warn


def revalue_if_due(now: datetime) -> Revaluation | None:
    rules = MarketView.current().rules_on(now.date()).intraday
    if Revaluation.objects.filter(at__gt=now - timedelta(minutes=rules.every_minutes)).exists():
        return None
    return revalue(now)


def revalue(now: datetime) -> Revaluation | None:
    """None unless a future has traded lately, in a trading day that has not been closed."""
    market = MarketView.current()
    day = trading_day(market.calendar, now)
    rules = market.rules_on(day)
    if not market.published or day <= market.published:
        return None
    if (revaluation := from_the_feed(market, rules.intraday, now)) is None:
        return None
    with snapshot():
        if (book := WholeBook()).published != market.published:  # a close has overtaken the prices
            return None
        near, to_cut = _value_the_book(book, revaluation, rules, now)
    with transaction.atomic():
        revaluation.save()
        warn(near, day, now)
    cut_losses(to_cut, rules.intraday, now)
    return revaluation


def _value_the_book(
    book: WholeBook, revaluation: Revaluation, rules: HouseRules, now: datetime
) -> tuple[dict[int, tuple[int, int]], list[int]]:
    """Fills in the totals. Gives the margin and requirement of those near a call, and those below the loss-cut."""
    near: dict[int, tuple[int, int]] = {}
    to_cut: list[int] = []
    moved = MovedPrices(revaluation, book.published, book.calendar, book.marks)
    marks = book.marks.of(book.contracts, moved.of(book.contracts))
    raised = list(in_force_at(now).filter(kind=RestrictionKind.MAINTENANCE_MULTIPLIER))
    for some in book.ranges():
        multiplier = multipliers(rules.margin.maintenance_multiplier, raised, some, book.contracts)
        found = value(some.balances, some.lots, marks, multiplier, rules.margin.add_ons)
        revaluation.accounts += len(some.account_ids)
        revaluation.shortfall += int(found.margin_calls().sum())
        warning, cut = (
            found.holds_lots & (found.margin_received < (Exact(found.requirement) * (level or 0)).ceil())
            for level in (rules.intraday.warning_level, rules.intraday.loss_cut_level)
        )
        for row in np.flatnonzero(warning):
            near[int(some.account_ids[row])] = int(found.margin_received[row]), int(found.requirement[row])
        to_cut += some.account_ids[cut].tolist() if rules.intraday.loss_cut_level else []
    revaluation.warned, revaluation.unvalued = len(near), book.unvalued
    # The loss-cut judges each account again, and goes by as much of it as can be valued.
    return near, to_cut + (book.left_out if rules.intraday.loss_cut_level else [])
