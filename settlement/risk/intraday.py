"""Revaluing every account on the feed's prices: warnings near a call, and the active course's loss-cut."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
from django.db import transaction
from numpy.typing import NDArray

from accounts.models import RestrictionKind
from accounts.restrictions import in_force_at
from accounts.rules import HouseRules
from basics.database import snapshot
from basics.exact import Exact
from margin.book import Accounts, last_published
from margin.models import Revaluation
from margin.moved_prices import MovedPrices
from margin.restricted import multipliers
from margin.valuation import Valuations, value
from margin.whole_book import WholeBook
from market.sessions import trading_day
from orders.market_view import MarketView
from settlement.risk import loss_cut
from settlement.risk.feed import Feed
from settlement.risk.warnings import warn

# By account id: its margin received and its requirement.
_Figures = dict[int, tuple[int, int]]
_Valued = tuple[Accounts, Valuations]
_THREADS = 2


def revalue_if_due(now: datetime) -> Revaluation | None:
    """Each `every_minutes`; and within seconds after a sharp move, or when a loss-cut waits for its second look."""
    if (feed := _read_the_feed(now)) is None:
        return None
    if last := feed.last:
        is_urgent = feed.has_news or loss_cut.awaits_a_second_look(last, feed.rules)
        wait = timedelta(seconds=feed.rules.confirm_seconds if is_urgent else 60 * feed.rules.every_minutes)
        if now < last.at + wait:
            return None
    return _revalue(feed)


def revalue(now: datetime) -> Revaluation | None:
    """None unless a future has been quoted or traded lately, in a trading day that has not been closed."""
    feed = _read_the_feed(now)
    return _revalue(feed) if feed else None


def _read_the_feed(now: datetime) -> Feed | None:
    market = MarketView.current()
    day = trading_day(market.calendar, now)
    return Feed(market, market.rules_on(day).intraday, now) if market.published and day > market.published else None


def _revalue(feed: Feed) -> Revaluation | None:
    with snapshot():
        # A close may have overtaken the prices.
        if last_published() != feed.market.published or (revaluation := feed.revaluation()) is None:
            return None
        book = WholeBook(feed.market.marks, feed.held)
        near, near_the_line = _value_the_book(book, revaluation, feed.market.rules_on(feed.today), feed.now)
    with transaction.atomic():
        revaluation.save()
        warn(near, feed.today, feed.now)
    below = loss_cut.below_their_lines(near_the_line, book.left_out, feed.rules, revaluation)
    seen_twice = loss_cut.note_those_below(below, revaluation, feed.last if feed.follows_on else None, feed.rules)
    loss_cut.cut_losses(seen_twice, feed.rules, feed.now)
    return revaluation


def _value_the_book(
    book: WholeBook, revaluation: Revaluation, rules: HouseRules, now: datetime
) -> tuple[_Figures, _Figures]:
    """Fills in the totals. Gives those near a call, and those below the highest line that a loss-cut can have."""
    near: _Figures = {}
    near_the_line: _Figures = {}
    moved = MovedPrices(revaluation, book.published, book.calendar, book.marks)
    marks = book.marks.of(book.contracts, moved.of(book.contracts))
    raised = list(in_force_at(now).filter(kind=RestrictionKind.MAINTENANCE_MULTIPLIER))

    def valued(some: Accounts) -> _Valued:
        multiplier = multipliers(rules.margin.maintenance_multiplier, raised, some, book.contracts)
        return some, value(some.balances, some.lots, marks, multiplier, rules.margin.add_ons)

    for some, found in _while_reading(book.ranges(), valued):
        revaluation.accounts += len(some.account_ids)
        revaluation.shortfall += int(found.margin_calls().sum())
        near |= _below(rules.intraday.warning_level, found, some.account_ids)
        if highest := rules.intraday.loss_cut_ceiling or rules.intraday.loss_cut_level:
            near_the_line |= _below(highest, found, some.account_ids)
    revaluation.warned, revaluation.unvalued = len(near), book.unvalued
    return near, near_the_line


def _while_reading(ranges: Iterable[Accounts], work: Callable[[Accounts], _Valued]) -> Iterator[_Valued]:
    """Other threads do the arithmetic while this one, which has the snapshot, reads on. Few ranges are in memory."""
    with ThreadPoolExecutor(_THREADS) as pool:
        begun: deque[Future[_Valued]] = deque()
        for some in ranges:
            begun.append(pool.submit(work, some))
            if len(begun) > _THREADS:
                yield begun.popleft().result()
        yield from (each.result() for each in begun)


def _below(level: Decimal, found: Valuations, account_ids: NDArray[np.int64]) -> _Figures:
    rows = np.flatnonzero(found.holds_lots & (found.margin_received < (Exact(found.requirement) * level).ceil()))
    return {int(account_ids[row]): (int(found.margin_received[row]), int(found.requirement[row])) for row in rows}
