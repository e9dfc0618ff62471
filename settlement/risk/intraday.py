"""Revaluing every account on the feed's trades: warnings near a call, and the active course's loss-cut."""

from collections import defaultdict
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
from django.db import transaction
from django.db.models import Q

from accounts.models import Account, Course, RestrictionKind
from accounts.restrictions import in_force_at
from accounts.rules import HouseRules, IntradayRules
from basics.database import snapshot
from basics.exact import Exact
from basics.locks import accounts_locked
from margin.models import Revaluation
from margin.moved_prices import MovedPrices
from margin.restricted import multipliers
from margin.valuation import value
from margin.whole_book import WholeBook
from market.models import Quote, QuoteKind, SettlementPrice
from market.products import NIKKEI, catalogue
from market.sessions import session_for, trading_day
from orders import life
from orders.closing_out.forced import close_out
from orders.funds.figures import Figures
from orders.market_view import MarketView
from orders.models import Order
from orders.terms import Ending
from orders.venues import paper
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
    near, to_cut = _value_the_book(revaluation, rules, now)
    with transaction.atomic():
        revaluation.save()
        _warn(near, revaluation)
    ever_active = Q(course=Course.ACTIVE) | Q(coursechange__course=Course.ACTIVE)
    for account in sorted(set(Account.objects.filter(ever_active, pk__in=to_cut).values_list("pk", flat=True))):
        _cut_losses(account, rules.intraday, now)
    return revaluation


@snapshot()
def _value_the_book(
    revaluation: Revaluation, rules: HouseRules, now: datetime
) -> tuple[dict[int, tuple[int, int]], list[int]]:
    """Fills in the totals. Gives the margin and requirement of those near a call, and those below the loss-cut."""
    near: dict[int, tuple[int, int]] = {}
    to_cut: list[int] = []
    book = WholeBook()
    marks = book.marks.of(book.contracts, MovedPrices(revaluation, book.published, book.calendar).of(book.contracts))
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
    return near, to_cut


def _from_the_feed(market: MarketView, rules: IntradayRules, now: datetime) -> Revaluation | None:
    day = market.day_under_way(now)
    recent = Quote.objects.filter(at__range=(now - timedelta(minutes=rules.fresh_minutes), now))
    traded = (
        recent.exclude(kind__in=[QuoteKind.BID, QuoteKind.ASK]).order_by("contract", "-at", "-id").distinct("contract")
    )
    trades = [each for each in traded.select_related("contract") if trading_day(market.calendar, each.at) == day]
    futures = [trade for trade in trades if not trade.contract.terms.product.is_option]
    references = market.references([trade.contract for trade in futures])
    moves: dict[str, list[Decimal]] = defaultdict(list)
    for trade, reference in zip(futures, references, strict=True):
        if reference:
            moves[trade.contract.terms.product.underlying].append(trade.price - reference.settlement)
    if not moves:
        return None
    # The median, so that one stray trade in a thin month does not move every price.
    move = {underlying: sorted(each)[len(each) // 2] for underlying, each in moves.items()}
    index_move = move.pop(NIKKEI, Decimal(0))
    others = [key for key, product in catalogue().items() if product.underlying in move and not product.is_option]
    settled = SettlementPrice.objects.filter(day=market.published or day, contract__product__in=others)
    prices = {
        pk: str(price + move[catalogue()[key].underlying])
        for pk, key, price in settled.values_list("contract", "contract__product", "price")
    }
    prices |= {trade.contract_id: str(trade.price) for trade in trades}
    return Revaluation(at=now, trading_day=day, index_move=index_move, trades=prices, accounts=0, shortfall=0)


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
