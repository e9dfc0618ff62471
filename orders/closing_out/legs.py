"""One position of an account that is being closed out: its orders so far, and the terms of its next."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

from django.utils.functional import cached_property

from ledger.models import Execution
from market.models import Contract, Halt
from market.sessions import Session, SessionKind
from orders.closing_out.collars import collar, limit_price
from orders.closing_out.scales import CLOSING_SIDES, Position
from orders.closing_out.trusted import Trusted
from orders.market_view import MarketView
from orders.models import Order
from orders.terms import LIVE, Condition, Ending, Hindrance, OrderStatus
from orders.venues.venue import PAPER

_FAILURES = (Ending.VENUE, Ending.OFFERED_AGAIN, Ending.OPENING_PASSED)


@dataclass
class Leg:
    position: Position
    contract: Contract
    session: Session  # under way for its contract, or else the next
    held: int
    reserved: dict[Hindrance, int]  # lots that something else may close, or may have closed
    orders: list[Order]  # the close-outs' own, oldest first
    counts_from: datetime  # tries before then are forgotten
    market: MarketView
    halts: Sequence[Halt]  # those that concern its contract, and any to come
    has_no_market: bool  # the paper venue has no feed for it
    trusted: Trusted
    now: datetime

    def __post_init__(self) -> None:
        self.rules = self.market.rules_on(self.session.trading_day)
        self.side = CLOSING_SIDES[self.position.direction]
        self._sort_orders()

    def add(self, order: Order) -> None:
        """An order that changes in any other way calls for a new Leg."""
        self.orders.append(order)
        self._sort_orders()
        for remembered in ("hindrance", "can_be_offered", "attempt", "terms", "_failures"):
            self.__dict__.pop(remembered, None)

    def _sort_orders(self) -> None:
        self.live = [order for order in self.orders if order.status in LIVE]
        self._tries = [order for order in self.orders if order.lapses_at == self.session.closes]

    @property
    def on_order(self) -> int:
        return sum(order.may_fill for order in self.live) if self.live else 0

    @property
    def free(self) -> int:
        """What can be ordered without any chance of crossing zero."""
        return max(self.held - sum(self.reserved.values()) - self.on_order, 0)

    @cached_property
    def closed_because(self) -> Hindrance | None:
        """Why its market takes no forced order now."""
        session, lead = self.session, timedelta(minutes=self.rules.orders.gateway_lead_minutes)
        has_expired = self.contract.last_trading_day < session.trading_day
        if has_expired or self.has_no_market or self.now < session.opens - lead:
            return Hindrance.OPENING
        if not self.halts:
            return None
        moments = (self.now, max(self.now, session.opens))
        halted = any(halt.starts_at <= moment < halt.ends_at for halt in self.halts for moment in moments)
        return Hindrance.HALT if halted else None

    @cached_property
    def hindrance(self) -> Hindrance | None:
        """Why nothing more can be expected of it for now."""
        if self.closed_because:
            return self.closed_because
        if self.attempt > self.rules.close_out.tries or any(map(self.is_last, filter(self.is_overdue, self.live))):
            return Hindrance.UNFILLED
        if self.live:
            return None
        if not self.free:
            return next((cause for cause in Hindrance if self.reserved.get(cause)), None)
        return Hindrance.NO_PRICE if self.terms is None else None

    @cached_property
    def can_be_offered(self) -> bool:
        """After a try that got nothing there is a pause, or a few rejections would use up the session's tries."""
        pausing = any(not order.filled and not self._has_had_its_time(order) for order in self._failures[-1:])
        return not self.hindrance and not pausing and self.terms is not None

    @cached_property
    def attempt(self) -> int:
        """Which try its next order is."""
        return max([1, *(order.attempt + 1 for order in self._failures), *(order.attempt for order in self.live)])

    @cached_property
    def terms(self) -> tuple[Condition, Decimal | None] | None:
        """Of its next order. Only a future's first of a day session has no limit. None if it needs one and has none."""
        session, is_first = self.session, all(order.status == OrderStatus.WORKING for order in self._tries)
        if is_first and session.kind is SessionKind.DAY and not self.contract.terms.product.is_option:
            just_in_time = self.rules.orders.venue == PAPER or not self.rules.orders.gateway_lead_minutes
            if session.awaits_opening(self.now) or (self.now == session.opens and just_in_time):
                return Condition.MARKET_ON_OPEN, None
            if session.is_continuous(self.now):
                return Condition.MARKET, None
        return (Condition.LIMIT, price) if (price := self.limit(self.attempt)) else None

    def limit(self, attempt: int) -> Decimal | None:
        if (price := self._trusted_price) is None:
            return None
        begun = [halt for halt in self.halts if halt.starts_at <= self.now]
        product, day = self.contract.terms.product, self.session.trading_day
        if (calm := self.market.calm_band(self.contract, day)) is None and not product.is_option:
            return None
        first_limit = None if calm is None or product.is_option else (calm.upper - calm.lower) / 2  # the same each way
        today = self.market.limits(self.contract, day, begun) if begun else None
        ticks = self.market.ticks(product, day)
        width = collar(price, attempt, first_limit, ticks.at(price), self.rules.close_out)
        return limit_price(self.side, price, width, ticks, today.band() if today else calm)

    def is_overdue(self, order: Order) -> bool:
        """An exchange ends an order without a limit by itself. The paper venue would leave one for an auction."""
        can_rest = order.price is not None or (order.venue == PAPER and order.condition == Condition.MARKET_ON_OPEN)
        is_trading = self.session.is_continuous(self.now) and not self.closed_because
        return order.status == OrderStatus.WORKING and can_rest and is_trading and self._has_had_its_time(order)

    def is_last(self, order: Order) -> bool:
        """No further try could offer a better price: at the day's limit, it would only lose its place in the queue."""
        tries = self.rules.close_out.tries
        return order.attempt >= tries or (order.price is not None and self.limit(tries) == order.price)

    def moments(self) -> list[datetime]:
        """When its market opens, stops or resumes, and when each order will have had its time."""
        session, lead = self.session, timedelta(minutes=self.rules.orders.gateway_lead_minutes)
        return [session.opens - lead, session.opens, session.closes, *self._breaks, *map(self._time_is_up, self._tries)]

    def _has_had_its_time(self, order: Order) -> bool:
        return self.now >= self._time_is_up(order)

    def _time_is_up(self, order: Order) -> datetime:
        """Only time in which it could have traded counts."""
        since = max(order.placed_at, self.session.opens, *(each for each in self._breaks if each <= self.now))
        return since + timedelta(seconds=self.rules.close_out.retry_seconds)

    @property
    def _breaks(self) -> list[datetime]:
        return [*(halt.ends_at for halt in self.halts), *(self.session.lunch or ())]

    @cached_property
    def _failures(self) -> list[Order]:
        """Since the last order that filled wholly."""
        failures: list[Order] = []
        for order in self._tries:
            if order.status == OrderStatus.FILLED:
                failures = []
            elif order.ending in _FAILURES and order.placed_at >= self.counts_from:
                failures += [order] if order.status not in LIVE or order.may_fill < order.unfilled else []
        return failures

    @cached_property
    def _trusted_price(self) -> Decimal | None:
        """Without a feed since the open, the opening auction's price says more than yesterday's."""
        auctions = [order.pk for order in self._tries if order.condition == Condition.MARKET_ON_OPEN and order.filled]
        if auctions and (self.trusted.at is None or self.trusted.at < self.session.opens):
            fills = Execution.objects.filter(account=self.orders[0].account_id, order_id__in=auctions)
            if price := fills.order_by("at").values_list("price", flat=True).first():
                return Decimal(price)
        return self.trusted.prices.get(self.position.contract_id)
