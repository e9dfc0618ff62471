"""Everything about an account that one round of closing out goes by. The caller holds the account's lock."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property

from django.db.models import Exists, F, Max, OuterRef, Q

from basics.clock import in_tokyo
from basics.refusals import RuleRefusal
from ledger import queue
from ledger.models import Execution
from ledger.terms import Direction, Effect
from market.calendar import DayKind
from market.models import Contract, Halt, Quote
from market.products import Kind, Terms, catalogue
from market.sessions import cut_off, day_session, session_for
from orders.closing_out.legs import Leg
from orders.closing_out.scales import Position, Scales
from orders.closing_out.trusted import trusted_prices
from orders.funds.at_latest_prices import Funds
from orders.funds.standing import Standing
from orders.models import Action, CloseOut, Instruction, Order
from orders.terms import LIVE, Code, Hindrance
from orders.venues.venue import GATEWAY, PAPER

WORD_MAY_COME = timedelta(days=5)


def position_of(trade: Order | Execution) -> Position:
    return Position(trade.contract_id, Direction.of(trade.side, trade.effect).value)


class Situation:
    def __init__(self, close_out: CloseOut, now: datetime) -> None:
        self.close_out, self.now = close_out, now
        self.standing = Standing.load(close_out.account_id, now)
        self.market = self.standing.market
        self.session = session_for(self.market.calendar, now)
        self.day = self.session.trading_day
        self.orders = list(self._orders())
        self.held = self._at_stake(((each.contract_id, each.direction), each.remaining) for each in self.standing.lots)
        self.start = self._at_stake(((pk, way), lots) for pk, way, lots, _price in close_out.held_at_start)
        self.doubts = [
            (cause, position, lots)
            for cause, position, lots in self._doubts()
            if lots <= 0 or self._is_at_stake(position.contract_id)
        ]
        ours = [order for order in self.orders if is_automatic(order)]
        positions = {*self.held, *(position_of(order) for order in ours if order.status in LIVE)}
        self.positions = sorted({*positions, *self.start, *(position for _cause, position, _lots in self.doubts)})
        ids = sorted({position.contract_id for position in self.positions})
        self.contracts = dict(zip(ids, self.market.contracts(ids), strict=True))
        self.trusted = trusted_prices(self.market, list(self.contracts.values()), now)
        self.halts = list(Halt.objects.filter(trading_day__gte=self.market.day_under_way(now)))
        self.legs = [self._leg(position, ours) for position in sorted(positions, key=self._precedence)]

    @cached_property
    def funds(self) -> Funds:
        return Funds(replace(self.standing, working=[]), in_part=True)

    @cached_property
    def scales(self) -> Scales:
        if self.market.marks is None:
            raise RuleRefusal(Code.NO_RISK_DATA, "No day has been closed.")
        valued = [each for each in self.contracts.values() if each.pk not in self._unvalued]
        marks, funds = self.market.marks.of(valued, self.trusted.prices), self.funds
        house = funds.rules.margin.add_ons
        return Scales(self.positions, [each.pk for each in valued], marks, funds.maintenance_multiplier, house)

    def might_hedge_unseen(self, position: Position) -> bool:
        """In an underlying with a contract that cannot even be estimated: whether it leans against what can owe."""
        underlying = self._underlying(position)
        same = [each for each in self.held if self._underlying(each) == underlying]
        if not any(each.contract_id in self._unvalued for each in same) or self._is_option(position, Direction.SHORT):
            return False
        can_owe = (each for each in same if not self._is_option(each, Direction.LONG))
        return any(self._gains_on_a_rise(each) != self._gains_on_a_rise(position) for each in can_owe)

    @cached_property
    def _unvalued(self) -> set[int]:
        marks = self.market.marks
        return set(marks.missing(list(self.contracts.values())) if marks else self.contracts)

    def _orders(self) -> Iterator[Order]:
        """Those that are live, were tried in a session under way, or have ended with fills unaccounted for."""
        acknowledged = Instruction.objects.filter(order=OuterRef("pk"), acknowledged_at__isnull=False)
        must_end = (Q(price=None, trigger=None) & Exists(acknowledged)) | Exists(
            acknowledged.filter(action=Action.CANCEL)
        )
        unheard = must_end & Q(final_quantity=None, effect=Effect.CLOSE, strategy=None)
        in_doubt = Q(venue=GATEWAY, filled__lt=F("quantity")) & (unheard | Q(final_quantity__gt=F("filled")))
        in_doubt &= Q(lapses_at__gt=self._all_heard_at)
        tried = Q(close_out__isnull=False, lapses_at__gt=self.now)
        orders = Order.objects.filter(Q(status__in=LIVE) | tried | in_doubt, account=self.close_out.account_id)
        return (order for order in orders.order_by("pk") if not self._never_met_a_market(order))

    def _never_met_a_market(self, order: Order) -> bool:
        """It ended with a day that did not open. The night before that day did trade."""
        day = in_tokyo(order.lapses_at).date()
        was_shut = self.market.calendar.kind(day) is DayKind.CLOSED and order.lapses_at > day_session(day).opens
        return was_shut and order.status not in LIVE and order.final_quantity is None

    @property
    def _all_heard_at(self) -> datetime:
        confirmed = CloseOut.objects.filter(account=self.close_out.account_id).aggregate(at=Max("all_heard_at"))["at"]
        return max(filter(None, [confirmed, self.close_out.started_at - WORD_MAY_COME]))

    def _doubts(self) -> Iterator[tuple[Hindrance, Position, int]]:
        """What may change the positions, or may have: each with its cause, and the lots that it would add."""
        account = self.close_out.account_id
        for order in self.orders:
            lots = order.may_fill * (1 if order.effect == Effect.OPEN else -1)
            if order.status in LIVE and not is_automatic(order):
                yield Hindrance.OTHER_ORDER, position_of(order), lots
            elif order.status not in LIVE and order.lapses_at <= self.now:
                yield Hindrance.NO_WORD, position_of(order), lots
        for (owner, contract, direction), lots in queue.disputed_lots([account]).items():
            if owner == account and contract:
                yield Hindrance.DISPUTED, Position(contract, direction), -lots
        has_happened = Q(at__lte=self.now) | Q(order_id__isnull=False)
        for trade in Execution.objects.filter(has_happened, account=account, batch=None, effect=Effect.CLOSE):
            yield Hindrance.DISPUTED, position_of(trade), -trade.quantity

    def _at_stake(self, lots: Iterator[tuple[tuple[int, str], int]]) -> Counter[Position]:
        held: Counter[Position] = Counter()
        for (pk, direction), quantity in lots:
            if self._is_at_stake(pk):
                held[Position(pk, direction)] += quantity
        return held

    def _is_at_stake(self, contract_id: int) -> bool:
        """What has expired is left to settle. An index's can still lose until its SQ, so its hedge is kept."""
        terms = self.market.contracts([contract_id])[0].terms
        awaits_sq = terms.product.asset_class == "index" and self.session.opens < self._sq_at(terms)
        return terms.last_trading_day >= self.day or awaits_sq

    def _sq_at(self, terms: Terms) -> datetime:
        return day_session(terms.sq_day(self.market.calendar)).opens

    @cached_property
    def awaits_the_paper_open(self) -> bool:
        """On paper, with no feed at all for what it holds, an order could fill at no other time."""
        if self.market.rules_on(self.day).orders.venue != PAPER:
            return False
        underlyings = {self._underlying(position) for position in self.positions}
        products = [key for key, product in catalogue().items() if product.underlying in underlyings]
        since = cut_off(self.market.calendar.previous_business_day(self.day))
        listed = Contract.objects.filter(product__in=products, last_trading_day__gte=self.day)
        quotes = Quote.objects.filter(contract=OuterRef("pk"), at__range=(since, cut_off(self.day)))
        return not listed.filter(Exists(quotes)).exists()

    def _leg(self, position: Position, ours: list[Order]) -> Leg:
        reserved: dict[Hindrance, int] = defaultdict(int)
        for cause, _position, lots in (doubt for doubt in self.doubts if doubt[1] == position):
            reserved[cause] += max(-lots, 0)
        return Leg(
            position=position,
            contract=self.contracts[position.contract_id],
            held=self.held[position],
            reserved=reserved,
            orders=[order for order in ours if position_of(order) == position],
            counts_from=self.close_out.resumed_at or self.close_out.started_at,
            market=self.market,
            halts=[halt for halt in self.halts if halt.concerns(self.contracts[position.contract_id])],
            has_no_market=self.awaits_the_paper_open,
            trusted=self.trusted,
            now=self.now,
        )

    def _precedence(self, position: Position) -> tuple[bool, bool, int]:
        """Futures first, for the opening auction. Then shorts, which free what covers them."""
        is_option = self.contracts[position.contract_id].terms.product.is_option
        return is_option, position.direction == Direction.LONG, position.contract_id

    def _underlying(self, position: Position) -> str:
        return self.contracts[position.contract_id].terms.product.underlying

    def _is_option(self, position: Position, direction: Direction) -> bool:
        return position.direction == direction and self.contracts[position.contract_id].terms.product.is_option

    def _gains_on_a_rise(self, position: Position) -> bool:
        return (position.direction == Direction.LONG) != (self.contracts[position.contract_id].kind == Kind.PUT)


def is_automatic(order: Order) -> bool:
    """Sent by a close-out itself, and not by the person who has taken it over."""
    return order.close_out_id is not None and not order.placed_by
