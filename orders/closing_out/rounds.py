"""One round of a close-out: calling back what is no longer right, and ordering what can go now."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cached_property

from orders import life
from orders.closing_out import goals
from orders.closing_out.forced import forced_order
from orders.closing_out.hedges import Guard
from orders.closing_out.legs import Leg
from orders.closing_out.records import position_of
from orders.closing_out.scales import Lots, Position
from orders.closing_out.situation import Situation
from orders.closing_out.together import Steps
from orders.models import CloseOut, Order
from orders.terms import Ending, Hindrance, OrderStatus
from orders.venues.venue import GATEWAY


def lots_to_keep(close_out: CloseOut, situation: Situation) -> Steps[dict[Position, int]]:
    """By what is held now."""
    if not situation.held or not (close_out.only_restores or close_out.contracts):
        return {}
    if close_out.only_restores:
        return (yield from goals.restoring_margin(situation.scales, situation.held, situation.funds.margin_received))
    return (yield from goals.without_contracts(situation.scales, situation.held, close_out.contracts))


def slice_and_rest(close_out: CloseOut, held: Lots) -> tuple[dict[Position, int], dict[Position, int]]:
    """The lots of the slice under way, and those of them that have not gone yet."""
    rows = [(Position(pk, way), size, after) for pk, way, size, after in close_out.slice]
    rest = {position: min(max(held.get(position, 0) - after, 0), size) for position, size, after in rows}
    return {position: size for position, size, _after in rows}, rest


class Round:
    """It changes the close-out's `keeps` and `slice`, for the caller to save."""

    def __init__(self, situation: Situation) -> None:
        self.situation, self.close_out, self.now = situation, situation.close_out, situation.now
        self.legs, held, self.rules = situation.legs, situation.held, situation.scene.rules.close_out
        self.slice, self.rest_of_slice = slice_and_rest(self.close_out, held)
        if not any(self.rest_of_slice.values()):
            self.slice, self.rest_of_slice, self.close_out.slice = {}, {}, []
        self.wanted: dict[Position, int] = {}

    @classmethod
    def begin(cls, close_out: CloseOut, now: datetime) -> Steps["Round"]:
        round = cls((yield from Situation.read(close_out, now)))
        yield from round._set_goal()
        return round

    def _set_goal(self) -> Steps[None]:
        # A goal that moved while orders were out could have two legs closed where one would do.
        if not self.slice and not any(leg.live for leg in self.legs):
            to_keep = yield from lots_to_keep(self.close_out, self.situation)
            self.close_out.keeps = [[*each, lots] for each, lots in to_keep.items()]
        keeps = {Position(pk, way): lots for pk, way, lots in self.close_out.keeps}
        keeps |= {leg.position: leg.held for leg in self.legs if leg.contract.last_trading_day < self.situation.day}
        self.wanted = {leg.position: max(leg.held - keeps.get(leg.position, 0), 0) for leg in self.legs}

    @property
    def lots_left(self) -> int:
        return sum(self.wanted.values())

    @property
    def is_done(self) -> bool:
        """Not while an order that is being cancelled may still open a position."""
        contracts = self.close_out.contracts
        may_open = any(lots > 0 and (not contracts or each[0] in contracts) for _, each, lots in self.situation.doubts)
        return not (self.lots_left or may_open or any(leg.live for leg in self.legs))

    def call_back(self) -> Steps[bool]:
        """True if it has changed any order."""
        changes = [*self._in_the_way()]
        for leg in (leg for leg in self.legs if leg.live):
            changes += (yield from self._too_much(leg)) or self._overdue(leg)
        for order, by, ending in changes:
            order.refresh_from_db()  # it may have ended with another of its strategy
            life.reduce(order, by, ending, self.now)
        return bool(changes)

    def offer(self) -> Steps[list[Order]]:
        """The orders to send, not yet saved."""
        if self._goal_is_in_doubt:
            return []
        going = yield from self._alone()
        if not going and not self.slice:
            yield from self._begin_slice()
        going |= {
            leg.position: min(self.rest_of_slice[leg.position] - leg.on_order, leg.free)
            for leg in self.legs
            if leg.position in self.slice and leg.can_be_offered
        }
        orders: list[Order] = []
        for leg in self.legs:
            # One account's bid and offer in one contract could meet each other, which would be a wash trade.
            would_meet = any(each.live for each in self.legs if each.position[0] == leg.position[0] and each is not leg)
            if (lots := going.get(leg.position, 0)) > 0 and not would_meet and (terms := leg.terms):
                order = forced_order(self.close_out, leg.position, lots, leg.session, leg.rules.orders.venue, self.now)
                (order.condition, order.price), order.attempt = terms, leg.attempt
                orders.append(order)
                leg.add(order)
        return orders

    def hindrance(self) -> Hindrance:
        found = {leg.hindrance or self._waits_for(leg) for leg in self.legs if self.wanted[leg.position] or leg.live}
        if found <= {Hindrance.HEDGE}:  # then what holds it back is whatever is in doubt
            found |= {cause for cause, _position, _lots in self.situation.doubts}
        return next(each for each in Hindrance if each in found)

    @property
    def _goal_is_in_doubt(self) -> bool:
        """Fills that are not booked yet may have restored the margin already."""
        is_idle = not self.slice and not any(leg.live for leg in self.legs)
        return self.close_out.only_restores and is_idle and any(lots < 0 for *_, lots in self.situation.doubts)

    def coming_moments(self) -> Iterator[datetime]:
        """When the clock alone may change what is to be done."""
        yield self._out_of_patience_at
        yield from (order.placed_at + timedelta(seconds=self.rules.retry_seconds) for order in self.situation.orders)
        for leg in self.legs:
            yield from leg.moments()

    @property
    def _out_of_patience_at(self) -> datetime:
        return self.close_out.moved_at + timedelta(minutes=self.rules.alert_minutes)

    def _waits_for(self, leg: Leg) -> Hindrance:
        if any(order.status == OrderStatus.CANCELLING or order.price is None for order in leg.live):
            is_late = self.now >= self._out_of_patience_at
            return Hindrance.NO_WORD if is_late and leg.rules.orders.venue == GATEWAY else Hindrance.FILLS
        return Hindrance.FILLS if leg.live or not leg.can_be_offered else Hindrance.HEDGE

    def _in_the_way(self) -> Iterator[tuple[Order, int, Ending]]:
        """The customer may still close by himself, but an order that has had its time must not hold the lots."""
        if not self.situation.orders:
            return
        patience = timedelta(seconds=self.rules.retry_seconds)
        hopeful = (leg for leg in self.legs if leg.hindrance in (None, Hindrance.OTHER_ORDER))
        trading = {leg.position for leg in hopeful if self.wanted[leg.position]}
        for order in self.situation.orders:
            is_customers = order.status == OrderStatus.WORKING and not order.forced
            if is_customers and position_of(order) in trading and self.now >= order.placed_at + patience:
                yield order, order.unfilled, Ending.LIQUIDATION

    def _too_much(self, leg: Leg) -> Steps[list[tuple[Order, int, Ending]]]:
        """A late trade may have closed the lots, or made a hedge of them. The newest orders give way."""
        working = [order for order in leg.live if order.status == OrderStatus.WORKING]
        ordered = sum(order.unfilled for order in working)
        leaving = sum(order.may_fill for order in leg.live if order.status == OrderStatus.CANCELLING)
        room = self.wanted[leg.position] - sum(leg.reserved.values()) - leaving
        safe = room = max(min(room, ordered), 0)
        if room and leg.position not in self.slice:
            safe = yield from self._how_far(leg, room, alone=True)
        changes, excess = [], ordered - safe
        for order in reversed(working):
            if (by := min(excess, order.unfilled)) > 0:
                changes.append((order, by, Ending.HEDGE if safe < room else Ending.POSITION_GONE))
                excess -= by
        return changes

    def _overdue(self, leg: Leg) -> list[tuple[Order, int, Ending]]:
        overdue = (order for order in leg.live if leg.is_overdue(order) and not leg.is_last(order))
        return [(order, order.unfilled, Ending.OFFERED_AGAIN) for order in overdue]

    def _alone(self) -> Steps[dict[Position, int]]:
        going = {}
        for leg in self.legs:
            most = min(self.wanted[leg.position] - leg.on_order - sum(leg.reserved.values()), leg.free)
            may_go = most > 0 and leg.position not in self.slice and self._may_go_alone(leg) and leg.can_be_offered
            if may_go and (lots := (yield from self._how_far(leg, most))):
                self._let_out({leg.position: lots})
                going[leg.position] = lots
        return going

    def _may_go_alone(self, leg: Leg) -> bool:
        """What goes only because it hedges a contract that must go, goes only in step with it."""
        contracts = self.close_out.contracts
        return not contracts or leg.contract.pk in contracts or not any(each in contracts for each, _ in self._left)

    @property
    def _left(self) -> list[Position]:
        return [position for position, lots in self.wanted.items() if lots]

    def _begin_slice(self) -> Steps[None]:
        """Only when every leg that can be hoped for is held back as a hedge."""
        legs = [leg for leg in self.legs if self.wanted[leg.position] and not leg.hindrance]
        if len(legs) < 2 or any(leg.live or not leg.can_be_offered for leg in legs):
            return
        wanted = {leg.position: min(self.wanted[leg.position], leg.free) for leg in legs}
        weights = {leg.position: leg.contract.terms.product.weight for leg in legs}
        self.slice = yield from self._guard.slice(
            wanted, [leg.position for leg in legs if self._may_go_alone(leg)], weights, self.rules.slice_lots
        )
        self.rest_of_slice = dict(self.slice)
        self.close_out.slice = [[*each, lots, self.situation.held[each] - lots] for each, lots in self.slice.items()]

    def _how_far(self, leg: Leg, most: int, *, alone: bool = False) -> Steps[int]:
        if len(self.situation.positions) == 1:
            return most
        if self.situation.might_hedge_unseen(leg.position):
            return 0
        return (yield from (self._unburdened if alone else self._guard).how_far(leg.position, most))

    def _let_out(self, lots: Lots) -> None:
        if len(self.situation.positions) > 1:
            self._guard.let_out(lots)

    @cached_property
    def _unburdened(self) -> Guard:
        """For orders that are out. Another order was either allowed for then, or checked against them since."""
        return self._new_guard(besides=Hindrance.OTHER_ORDER)

    @cached_property
    def _guard(self) -> Guard:
        """With what is on order."""
        guard = self._new_guard()
        if self.slice:
            guard.let_out(self.slice)
        for leg in self.legs:
            if leg.on_order and leg.position not in self.slice:
                guard.let_out({leg.position: leg.on_order})
        return guard

    def _new_guard(self, besides: Hindrance | None = None) -> Guard:
        """As before any slice that is under way, so that a half-filled slice makes no room for other legs."""
        situation = self.situation
        held = situation.held.copy()
        held.update({position: size - self.rest_of_slice[position] for position, size in self.slice.items()})
        doubts = [{position: lots} for cause, position, lots in situation.doubts if cause != besides]
        return Guard(situation.scales, held, situation.start, doubts)
