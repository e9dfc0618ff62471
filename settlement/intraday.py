"""Revaluing every account on the feed's trades: warnings near a call, and the active course's loss-cut."""

from datetime import datetime, timedelta

import numpy as np
from django.db import transaction

from accounts.models import Account, Course, CourseChange, RestrictionKind
from accounts.restrictions import in_force_at
from accounts.rules import IntradayRules
from basics.database import snapshot
from basics.exact import Exact
from basics.locks import accounts_locked
from margin.models import Revaluation
from margin.moved_prices import MovedPrices
from margin.restricted import multipliers
from margin.valuation import value
from margin.whole_book import WholeBook
from market.models import Quote, QuoteKind
from market.sessions import session_for, trading_day
from orders import life, paper
from orders.figures import Figures
from orders.forced import close_out
from orders.market_view import MarketView
from orders.models import Order
from orders.terms import Ending
from oversight.notices import Message, NoticeKind, notify, notify_all
from oversight.trail import Actor


def revalue_if_due(now: datetime) -> Revaluation | None:
    rules = MarketView.current().rules_on(now.date()).intraday
    if Revaluation.objects.filter(at__gt=now - timedelta(minutes=rules.every_minutes)).exists():
        return None
    return revalue(now)


def revalue(now: datetime) -> Revaluation | None:
    """None unless a future has traded lately, in the trading day that follows the last close."""
    market = MarketView.current()
    day = market.day_under_way(now)
    rules = market.rules_on(day)
    if not market.published or day != trading_day(market.calendar, now):
        return None
    if (revaluation := _from_the_feed(market, rules.intraday, now)) is None:
        return None
    near: dict[int, tuple[int, int]] = {}
    to_cut: list[int] = []
    with snapshot():
        book = WholeBook()
        marks = book.marks.of(
            book.contracts, MovedPrices(revaluation, book.published, book.calendar).of(book.contracts)
        )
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
    with transaction.atomic():
        revaluation.save()
        _warn(near, revaluation)
    ever_active = CourseChange.objects.filter(course=Course.ACTIVE, account__in=to_cut).values_list(
        "account", flat=True
    )
    for account in sorted(
        {*ever_active, *Account.objects.filter(pk__in=to_cut, course=Course.ACTIVE).values_list("pk", flat=True)}
    ):
        _cut_losses(account, rules.intraday, now)
    return revaluation


def _from_the_feed(market: MarketView, rules: IntradayRules, now: datetime) -> Revaluation | None:
    day = market.day_under_way(now)
    recent = Quote.objects.filter(at__range=(now - timedelta(minutes=rules.fresh_minutes), now))
    traded = (
        recent.exclude(kind__in=[QuoteKind.BID, QuoteKind.ASK]).order_by("contract", "-at", "-id").distinct("contract")
    )
    trades = [each for each in traded.select_related("contract") if trading_day(market.calendar, each.at) == day]
    futures = [trade for trade in trades if not trade.contract.terms.product.is_option]
    references = market.references([trade.contract for trade in futures])
    moves = sorted(
        trade.price - reference.settlement for trade, reference in zip(futures, references, strict=True) if reference
    )
    if not moves:
        return None
    prices = {trade.contract_id: str(trade.price) for trade in trades}
    # The median, so that one stray trade in a thin month does not move every price.
    return Revaluation(
        at=now, trading_day=day, index_move=moves[len(moves) // 2], trades=prices, accounts=0, shortfall=0
    )


def _warn(near: dict[int, tuple[int, int]], revaluation: Revaluation) -> None:
    """Once a trading day for each account."""
    now, emails = revaluation.at, Account.objects.filter(pk__in=near).values_list("pk", "email")
    figures = {
        pk: {"time": now, "received": received, "required": required} for pk, (received, required) in near.items()
    }
    notify_all(
        (
            Message(NoticeKind.NEAR_CALL, f"{pk}:{revaluation.trading_day}", pk, email, figures[pk])
            for pk, email in emails
        ),
        now,
    )


def _cut_losses(account_id: int, rules: IntradayRules, now: datetime) -> None:
    """Judged again under the account's lock, for the customer may have paid or closed in the meantime."""
    with accounts_locked(account_id):
        figures = Figures(account_id, now)
        margin, market = figures.margin, figures.standing.market
        session = session_for(market.calendar, now)
        if not (margin and rules.loss_cut_level and figures.course == Course.ACTIVE and session.is_continuous(now)):
            return
        if margin.funds.margin_received >= margin.maintenance_requirement * rules.loss_cut_level:
            return
        life.withdraw_all(Order.objects.filter(account=account_id), Ending.LIQUIDATION, now)
        if orders := close_out({account_id: None}, session, margin.funds.rules.orders.venue, now):
            account = Account.objects.get(pk=account_id)
            Actor("schedule", now).record("loss-cut", account, f"{margin.funds.margin_received:,} yen of margin")
            notify(NoticeKind.LOSS_CUT, f"{account_id}:{session.closes}", account_id, account.email, now, time=now)
            paper.take_standing_quotes(orders, now, market)
