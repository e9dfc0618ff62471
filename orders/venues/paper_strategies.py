"""The paper venue's strategies. One trades in its own order book and, if it is flagged for that, through its legs'.

Implied in: the legs' quotes make a price for the strategy. Implied out: a resting strategy order and one leg's quote
make a price for the other leg, which customers' single orders and the feed's trades can take.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple, TypeGuard

from django.db.models import F

from basics.locks import lock_accounts
from ledger.terms import Side
from market.models import FeedEvent, Halt, Quote, QuoteKind, StrategyQuote
from market.price_limits import Band
from market.sessions import Session, session_of
from market.ticks import Ticks
from orders import life
from orders.market_view import MarketView
from orders.models import Order, StrategyOrder
from orders.terms import IMMEDIATE, Ending, OrderStatus, Validity
from orders.venues.fills import VenueFill, take_fills
from orders.venues.paper_book import fill_reference, is_halted, standing_quote, trades_continuously
from orders.venues.venue import PAPER
from strategies.leg_prices import leg_prices
from strategies.strategy import book_of


class Offer(NamedTuple):
    """Units that can be had at one price."""

    price: Decimal
    units: int
    leg_prices: Sequence[Decimal]
    uses: Sequence[tuple[FeedEvent, int]]  # each event that it takes from, and how much for a unit


def working() -> list[StrategyOrder]:
    legs = Order.objects.filter(status=OrderStatus.WORKING, venue=PAPER, strategy__isnull=False)
    orders = StrategyOrder.objects.filter(pk__in=legs.values("strategy"))
    # In any one book, the better price first and then the earlier order.
    return sorted(orders, key=lambda o: ((o.price or 0) * (-1 if o.side == Side.BUY else 1), o.pk))


def enter(order: StrategyOrder, now: datetime, market: MarketView) -> None:
    """A new order takes what is standing, best first. Then it rests, or is killed."""
    if match := Match.at(order, now, market):
        offers = sorted(filter(match.accepts, [match.in_own_book(), match.implied_in()]), key=match.cost)
        if order.validity != Validity.FILL_OR_KILL or sum(offer.units for offer in offers) >= order.quantity:
            for offer in offers:
                match.fill(offer)
    if order.validity in IMMEDIATE and order.filled < order.quantity:
        life.end(order.first_leg, OrderStatus.LAPSED, Ending.KILLED, now)


def meet(orders: Sequence[StrategyOrder], event: Quote | StrategyQuote, market: MarketView) -> None:
    """Resting orders meet one event of the feed."""
    for order in orders:
        if isinstance(event, StrategyQuote):
            concerned = event.book == _book(order)[0]
        else:
            concerned = any(leg.contract_id == event.contract_id for leg in order.orders)
        if concerned and order.placed_at <= event.at and (match := Match.at(order, event.at, market)):
            if isinstance(event, StrategyQuote):
                offer = match.in_own_book(event)
            elif event.kind == QuoteKind.TRADE:
                offer = match.against_trade(event)
            else:
                offer = match.implied_in()
            if offer and match.accepts(offer):
                match.fill(offer)


def offer_implied_out(orders: Sequence[StrategyOrder], now: datetime, market: MarketView) -> list[Order]:
    """Other customers' single orders take the implied prices. Gives the orders that their fills release."""
    released = []
    for order in (each for each in orders if each.definition.implied_out and each.placed_at <= now):
        for place, leg in enumerate(order.orders):
            for single in _singles_against(leg, now):
                match = Match.at(order, now, market)
                if match is None or (offer := match.implied_out(place)) is None:
                    break
                price = offer.leg_prices[place]
                if single.price is None or (price - single.price) * _sign(leg) >= 0:
                    released += match.fill(offer._replace(units=min(offer.units, single.unfilled)), (single, price))
    return released


def _singles_against(leg: Order, now: datetime) -> Iterator[Order]:
    others = Order.objects.filter(
        status=OrderStatus.WORKING, venue=PAPER, contract=leg.contract_id, strategy=None, liquidation=None
    ).filter(ranked_at__lte=now, lapses_at__gt=now)
    price = F("price").asc(nulls_first=True) if leg.side == Side.BUY else F("price").desc(nulls_first=True)
    for single in others.exclude(side=leg.side).exclude(account=leg.account_id).order_by(price, "ranked_at", "pk"):
        lock_accounts([single.account_id])
        single.refresh_from_db()  # an earlier fill may have reduced it
        if trades_continuously(single):
            yield single


def _book(order: StrategyOrder) -> tuple[str, int]:
    return book_of(order.strategy.unit, order.strategy.hedge.terms if order.strategy.hedge else None)


def _sign(leg: Order) -> int:
    return 1 if leg.side == Side.BUY else -1


class Match:
    """One working order at one moment."""

    def __init__(self, order: StrategyOrder, now: datetime, session: Session, market: MarketView) -> None:
        self.order, self.now, self.session, self.market = order, now, session, market
        self.strategy, self.ratios = order.strategy, [leg.quantity for leg in order.strategy.unit]
        self.legs = order.orders[: len(self.ratios)]

    @classmethod
    def at(cls, order: StrategyOrder, now: datetime, market: MarketView) -> "Match | None":
        """None unless it is working and every leg is trading continuously: no auction, and no halt."""
        sessions = [session_of(leg.contract.terms, market.calendar, now) for leg in order.orders]
        if not all(each.is_continuous(now) and each.trading_day >= market.day_under_way(now) for each in sessions):
            return None
        lock_accounts([order.account_id])
        for leg in order.orders:
            leg.refresh_from_db(fields=["status", "filled"])
            if leg.status != OrderStatus.WORKING or leg.lapses_at <= now or is_halted(leg.contract, now):
                return None
        return cls(order, now, sessions[0], market)

    def cost(self, offer: Offer) -> Decimal:
        return offer.price * self.strategy.side

    def accepts(self, offer: Offer | None) -> TypeGuard[Offer]:
        limit = self.order.price
        return bool(offer and offer.units and (limit is None or self.cost(offer) <= limit * self.strategy.side))

    def in_own_book(self, event: StrategyQuote | None = None) -> Offer | None:
        """The standing quote at its price; or an event that has just come, at the resting order's own."""
        book, turn = _book(self.order)
        kind = QuoteKind.ASK if self.strategy.side * turn > 0 else QuoteKind.BID
        standing = StrategyQuote.objects.filter(
            book=book, kind=kind, left__isnull=False, at__range=(self.session.opens, self.now)
        )
        quote = event or standing.select_for_update().order_by("at", "id").last()
        if quote is None or quote.kind not in (kind, QuoteKind.TRADE):
            return None
        offer = Offer(quote.price * turn, quote.left or 0, [], [(quote, 1)])
        if event and self.order.price is not None and self.accepts(offer):
            offer = offer._replace(price=self.order.price)
        prices = self._shared_out(offer.price)
        step = self.strategy.smallest_fill
        return offer._replace(leg_prices=prices, units=offer.units // step * step) if prices else None

    def implied_in(self) -> Offer | None:
        if not self.strategy.implied_in:
            return None
        # In one order, so that two accounts never wait for each other's quotes.
        quotes = {leg: self._standing(leg) for leg in sorted(self.legs, key=lambda leg: leg.contract_id)}
        uses = [
            (quote, abs(ratio)) for leg, ratio in zip(self.legs, self.ratios, strict=True) if (quote := quotes[leg])
        ]
        return self._offer([quote.price for quote, _ in uses], uses) if len(uses) == len(self.legs) else None

    def implied_out(self, place: int) -> Offer | None:
        """The price that the order bids or offers for one of its two legs, on that leg's tick and within its limits."""
        if not self.order.definition.implied_out or self.order.price is None:
            return None
        leg, other = self.legs[place], 1 - place
        if (quote := self._standing(self.legs[other])) is None:
            return None
        exact = (self.order.price - self.ratios[other] * quote.price) / self.ratios[place]
        tick = Ticks.of(leg.contract.terms.product, self.session.trading_day).at(exact)
        price = (math.floor if leg.side == Side.BUY else math.ceil)(exact / tick) * tick
        bands = self._bands()
        if not bands or not bands[place].lower <= price <= bands[place].upper:
            return None
        return self._offer([price, quote.price] if place == 0 else [quote.price, price], [(quote, 1)])

    def against_trade(self, trade: Quote) -> Offer | None:
        """A trade at or through the implied price would have taken it first."""
        place = next((n for n, leg in enumerate(self.legs) if leg.contract_id == trade.contract_id), None)
        if place is None or (offer := self.implied_out(place)) is None:
            return None
        if (offer.leg_prices[place] - trade.price) * _sign(self.legs[place]) < 0:
            return None
        return self._offer(offer.leg_prices, [*offer.uses, (trade, 1)])

    def fill(self, offer: Offer, single: tuple[Order, Decimal] | None = None) -> list[Order]:
        """Every leg of as many whole units as there are, with the other side's order if it is a customer's."""
        order = self.order
        if not (units := min(offer.units, order.quantity - order.filled)):
            return []
        for event, each in offer.uses:
            event.left = (event.left or 0) - units * each
            event.save(update_fields=["left"])
        prices = [*offer.leg_prices, *filter(None, [order.hedge_price])]
        fills = [
            VenueFill(fill_reference(leg), leg, self.now, leg.quantity * units // order.quantity, price)
            for leg, price in zip(order.orders, prices, strict=True)
        ]
        if single:
            fills.append(VenueFill(fill_reference(single[0]), single[0], self.now, units, single[1]))
        return take_fills(fills, self.market)

    def _offer(self, prices: Sequence[Decimal], uses: Sequence[tuple[FeedEvent, int]]) -> Offer:
        price = sum((ratio * each for ratio, each in zip(self.ratios, prices, strict=True)), Decimal(0))
        return Offer(price, min((event.left or 0) // each for event, each in uses), prices, uses)

    def _standing(self, leg: Order) -> Quote | None:
        return standing_quote(leg.contract_id, leg.side == Side.BUY, self.session, self.now)

    def _bands(self) -> list[Band]:
        """Empty if a leg has none."""
        day = self.session.trading_day
        limits = [self.market.limits(leg.contract, day, Halt.objects.filter(trading_day=day)) for leg in self.legs]
        bands = [each.band() for each in limits if each]
        least = self.strategy.tick(day)
        return [Band(max(lower, least), upper) for lower, upper in bands] if all(limits) else []

    def _shared_out(self, price: Decimal) -> list[Decimal] | None:
        """Starting from each leg's last trade of the session, or else its settlement price."""
        if not (bands := self._bands()):
            return None
        contracts = [leg.contract for leg in self.legs]
        trades = Quote.objects.filter(
            contract__in=contracts, kind=QuoteKind.TRADE, at__range=(self.session.opens, self.now)
        )
        last = dict(trades.order_by("contract", "-at", "-id").distinct("contract").values_list("contract", "price"))
        references = [
            last.get(contract.pk, reference.settlement)
            for contract, reference in zip(contracts, self.market.references(contracts), strict=True)
            if reference
        ]
        return leg_prices(price, self.ratios, references, bands, self.strategy.tick(self.session.trading_day))
