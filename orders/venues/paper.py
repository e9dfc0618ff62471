"""The paper venue: working orders against the market's feed. Its fills are marked as simulated."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from django.db import transaction
from django.db.models import F

from basics.database import any_rows
from basics.locks import lock_accounts
from basics.lookups import among
from ledger.terms import Side
from market.models import OpeningPrice, Quote, QuoteKind, SettlementPrice, StrategyQuote
from market.sessions import Session, day_session, session_of
from orders import life
from orders.market_view import MarketView
from orders.models import Order, StrategyOrder
from orders.stray_prints import screen_again
from orders.terms import ON_CLOSE, ON_OPEN, Condition, Ending, OrderStatus
from orders.venues import paper_strategies
from orders.venues.breakers import trip_if_due
from orders.venues.fills import VenueFill, take_fills
from orders.venues.paper_book import fill_reference, is_halted, resuming_at, standing_quote, trades_continuously
from orders.venues.venue import PAPER

_INSTANT = timedelta(microseconds=1)
_AUCTIONS = (QuoteKind.OPEN, QuoteKind.CLOSE)
_TO_PLAY = (
    *(f'SELECT FROM market_{feed} WHERE "left" IS NULL AND NOT stray' for feed in ("quote", "strategyquote")),
    *(f"SELECT FROM market_{feed} WHERE provisional" for feed in ("quote", "strategyquote")),
    "SELECT FROM orders_order WHERE status = 'working' AND venue = 'paper' AND strategy_id IS NOT NULL",
)
# Who can trade on each kind of event.
_SIDES = {QuoteKind.ASK: [Side.BUY], QuoteKind.BID: [Side.SELL]}


def play_feed(through: datetime) -> None:
    """Takes the feed's events up to `through`, in order. The caller has the firm's turn.

    Each event is a transaction, which locks an account when it comes to change one of its orders.
    """
    if not any_rows(*_TO_PLAY):
        return
    screen_again(market := MarketView.current())
    quotes = list(Quote.objects.filter(left=None, at__lte=through).select_related("contract").order_by("at", "id"))
    events: list[Quote | StrategyQuote] = [
        *quotes,
        *StrategyQuote.objects.filter(left=None, at__lte=through).order_by("id"),
    ]
    events.sort(key=lambda event: event.at)
    strategies = paper_strategies.working()
    if not events and not strategies:
        return
    touched = []
    working = Order.objects.filter(status=OrderStatus.WORKING, venue=PAPER)
    ordered = set(working.values_list("contract", flat=True)) | set(
        Order.objects.filter(status=OrderStatus.HELD).values_list("contract", flat=True)
    )
    for quote in events:
        quote.left = quote.quantity
        if isinstance(quote, Quote) and quote.contract_id not in ordered:
            touched.append(quote)
            if _is_in_hours(quote, session := _session_of(quote, market)):
                trip_if_due(quote, session.trading_day, market)
        else:
            _play(quote, strategies, market)
    Quote.objects.filter(pk__in=[quote.pk for quote in touched]).update(left=F("quantity"))
    for strategy in strategies:
        with transaction.atomic():
            take_standing_quotes(paper_strategies.offer_implied_out([strategy], through, market), through, market)


@transaction.atomic
def _play(event: Quote | StrategyQuote, strategies: Sequence[StrategyOrder], market: MarketView) -> None:
    event.save(update_fields=["left"])
    if isinstance(event, StrategyQuote):
        paper_strategies.meet(strategies, event, market)
    elif _is_in_hours(event, session := _session_of(event, market)):
        if not is_halted(event.contract, event.at):
            _meet(event, session, market)
            paper_strategies.meet(strategies, event, market)
        trip_if_due(event, session.trading_day, market)


def _is_in_hours(quote: Quote, session: Session) -> bool:
    return session.is_continuous(quote.at) or (quote.kind in _AUCTIONS and quote.at >= session.opens)


def take_standing_quotes(orders: Iterable[Order], now: datetime, market: MarketView) -> None:
    """New or amended orders trade at once with the best quote, and so do any children that they release."""
    queue = [order for order in orders if order.venue == PAPER and not order.strategy_id]
    while queue:
        order = queue.pop(0)
        session = session_of(order.contract.terms, market.calendar, now)
        if not session.is_continuous(now) or not trades_continuously(order):
            continue
        if quote := standing_quote(order.contract_id, order.side == Side.BUY, session, now):
            order.refresh_from_db()
            if _can_fill(order, order.price, quote) and not is_halted(quote.contract, now):
                queue += _fill(order, quote, quote.price, now, market)


def fill_at_the_open(orders: Sequence[Order], market: MarketView, now: datetime | None = None) -> None:
    """Forced orders: at the day's opening price if there is one, else at the settlement price of the day before.

    One that is halted at the open fills when the halt ends, if that has come by `now`.
    """
    fills = []
    for day in {order.trading_day for order in orders}:
        contracts, opens = {order.contract_id for order in orders}, day_session(day).opens
        prices: dict[int, Decimal] = {}
        for source in (
            SettlementPrice.objects.filter(day=market.calendar.previous_business_day(day)),
            Quote.objects.filter(kind=QuoteKind.OPEN, at=opens),
            OpeningPrice.objects.filter(day=day),
        ):
            prices.update(source.filter(among("contract", contracts)).values_list("contract", "price"))
        resumes = resuming_at(market.contracts(prices), opens)
        trades_at = {pk: at for pk, at in resumes.items() if at == opens or (now and at <= now)}
        fills += [
            VenueFill(fill_reference(order), order, at, order.unfilled, prices[order.contract_id])
            for order in orders
            if order.trading_day == day and (at := trades_at.get(order.contract_id)) and at < order.lapses_at
        ]
    take_fills(fills, market)


def _session_of(quote: Quote, market: MarketView) -> Session:
    at = quote.at - _INSTANT if quote.kind == QuoteKind.CLOSE else quote.at
    return session_of(quote.contract.terms, market.calendar, at)


def _meet(quote: Quote, session: Session, market: MarketView) -> None:
    """Resting orders meet one event: market orders first, then by price, then by time."""
    book = Order.objects.filter(
        status=OrderStatus.WORKING, venue=PAPER, contract=quote.contract_id, lapses_at=session.closes
    ).filter(ranked_at__lte=quote.at, strategy=None)
    at_the_close, released = quote.kind == QuoteKind.CLOSE and quote.at == session.closes, []
    for side in _SIDES.get(QuoteKind(quote.kind), list(Side)):
        quote.left = quote.quantity  # a trade or an auction had this volume on each side
        limits = {
            order: None if at_the_close and order.condition == Condition.LIMIT_TO_MARKET else order.price
            for order in book.filter(side=side)
            if _takes_part(order, quote, at_the_close)
        }
        sign = -1 if side == Side.BUY else 1
        for order in sorted(limits, key=lambda o: (limits[o] is not None, sign * (limits[o] or 0), o.ranked_at, o.pk)):
            if _can_fill(order, limits[order], quote) and _is_still_there(order, quote):
                # An auction has one price. Otherwise a resting order trades at its own.
                price = quote.price if quote.kind in _AUCTIONS else limits[order] or quote.price
                released += _fill(order, quote, price, quote.at, market)
    if quote.kind not in _SIDES:
        for order in book.filter(condition__in=ON_OPEN):
            if _is_still_there(order, quote):
                life.end(order, OrderStatus.LAPSED, Ending.OPENING_PASSED, quote.at)
        released += _trigger_stops(book.filter(condition=Condition.STOP, triggered_at=None), quote)
    take_standing_quotes(released, quote.at, market)


def _is_still_there(order: Order, event: Quote) -> bool:
    """Locks its account and reads it again: an earlier fill may have reduced it, or its customer changed it."""
    terms = order.price, order.trigger
    lock_accounts([order.account_id])
    order.refresh_from_db()
    return order.status == OrderStatus.WORKING and order.ranked_at <= event.at and terms == (order.price, order.trigger)


def _trigger_stops(stops: Iterable[Order], trade: Quote) -> list[Order]:
    """Only trades trigger, not quotes."""
    fired = []
    for stop in stops:
        is_reached = (
            stop.trigger is not None and (trade.price - stop.trigger) * (1 if stop.side == Side.BUY else -1) >= 0
        )
        if is_reached and _is_still_there(stop, trade):
            stop.triggered_at = stop.ranked_at = trade.at
            stop.save()
            fired.append(stop)
    return fired


def _takes_part(order: Order, quote: Quote, at_the_close: bool) -> bool:
    if order.condition in ON_OPEN:
        return quote.kind == QuoteKind.OPEN
    return at_the_close if order.condition in ON_CLOSE else trades_continuously(order)


def _can_fill(order: Order, limit: Decimal | None, quote: Quote) -> bool:
    in_limit = limit is None or (quote.price <= limit if order.side == Side.BUY else quote.price >= limit)
    return in_limit and bool(quote.left) and order.status == OrderStatus.WORKING


def _fill(order: Order, quote: Quote, price: Decimal, at: datetime, market: MarketView) -> list[Order]:
    quantity = min(order.unfilled, quote.left or 0)
    quote.left = (quote.left or 0) - quantity
    quote.save(update_fields=["left"])
    return take_fills([VenueFill(fill_reference(order), order, at, quantity, price)], market)
