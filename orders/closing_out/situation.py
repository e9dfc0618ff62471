"""Everything about an account that one round of closing out goes by. The caller holds the account's lock."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import cached_property

from accounts.models import RestrictionKind
from accounts.restrictions import InForce
from ledger.terms import Direction, Effect
from market.products import Kind
from orders.closing_out.legs import Leg
from orders.closing_out.records import Records, position_of, records_of
from orders.closing_out.scales import Position, Scales
from orders.closing_out.scene import Scene
from orders.closing_out.together import Service, Stage, Steps
from orders.funds.at_latest_prices import Funds
from orders.funds.standing import Standing
from orders.market_view import MarketView
from orders.models import CloseOut, Order
from orders.terms import LIVE, Hindrance


class Situation:
    def __init__(self, close_out: CloseOut, records: Records, scene: Scene) -> None:
        self.close_out, self.records, self.scene = close_out, records, scene
        self.now, self.day, self.market, self.orders = scene.now, scene.day, scene.market, records.orders
        self.held = self._at_stake(records.lots.items())
        self.start = self._at_stake((Position(pk, way), lots) for pk, way, lots, _price in close_out.held_at_start)
        self.doubts = [
            (cause, position, lots)
            for cause, position, lots in self._doubts()
            if lots <= 0 or scene.is_at_stake(position.contract_id)
        ]
        self._ours = [order for order in self.orders if is_automatic(order)]
        self._open = {*self.held, *(position_of(order) for order in self._ours if order.status in LIVE)}
        self.positions = sorted({*self._open, *self.start, *(position for _cause, position, _lots in self.doubts)})
        ids = [position.contract_id for position in self.positions]
        self.contracts = dict(zip(ids, self.market.contracts(ids), strict=True))
        scene.contracts |= self.contracts

    @staticmethod
    def read(close_out: CloseOut, now: datetime) -> Steps["Situation"]:
        return _READING.ask((close_out, now))

    @cached_property
    def legs(self) -> list[Leg]:
        return [self._leg(position) for position in sorted(self._open, key=self._precedence)]

    @cached_property
    def standing(self) -> Standing:
        return Standing.load(self.close_out.account_id, self.now)

    @cached_property
    def funds(self) -> Funds:
        return Funds(replace(self.standing, working=[]), in_part=True)

    @cached_property
    def scales(self) -> Scales:
        products = (each.product for each in self.market.contracts([pk for pk, _way in self.records.lots]))
        raised = InForce(self.records.raised).values(RestrictionKind.MAINTENANCE_MULTIPLIER, products)
        multiplier = max([self.scene.rules.margin.maintenance_multiplier, *raised])
        return Scales(self.positions, self.scene.beam(self.contracts, multiplier))

    def might_hedge_unseen(self, position: Position) -> bool:
        """In an underlying with a contract that cannot even be estimated: whether it leans against what can owe."""
        if not (unvalued := self.scene.unvalued):
            return False
        underlying = self._underlying(position)
        same = [each for each in self.held if self._underlying(each) == underlying]
        if not any(each.contract_id in unvalued for each in same) or self._is_option(position, Direction.SHORT):
            return False
        can_owe = (each for each in same if not self._is_option(each, Direction.LONG))
        return any(self._gains_on_a_rise(each) != self._gains_on_a_rise(position) for each in can_owe)

    def _doubts(self) -> Iterator[tuple[Hindrance, Position, int]]:
        """What may change the positions, or may have: each with its cause, and the lots that it would add."""
        for order in self.orders:
            lots = order.may_fill * (1 if order.effect == Effect.OPEN else -1)
            if order.status in LIVE and not is_automatic(order):
                yield Hindrance.OTHER_ORDER, position_of(order), lots
            elif order.status not in LIVE and order.lapses_at <= self.now:
                yield Hindrance.NO_WORD, position_of(order), lots
        for position, lots in self.records.disputed:
            yield Hindrance.DISPUTED, position, -lots

    def _at_stake(self, lots: Iterable[tuple[Position, int]]) -> Counter[Position]:
        return Counter({each: quantity for each, quantity in lots if self.scene.is_at_stake(each.contract_id)})

    @cached_property
    def awaits_the_paper_open(self) -> bool:
        return self.scene.awaits_the_paper_open(self.contracts.values())

    def _leg(self, position: Position) -> Leg:
        reserved: dict[Hindrance, int] = defaultdict(int)
        for cause, doubted, lots in self.doubts:
            if doubted == position:
                reserved[cause] += max(-lots, 0)
        contract = self.contracts[position.contract_id]
        return Leg(
            position=position,
            contract=contract,
            session=self.market.session_of(contract, self.now),
            held=self.held[position],
            reserved=reserved,
            orders=[order for order in self._ours if position_of(order) == position],
            counts_from=self.close_out.resumed_at or self.close_out.started_at,
            market=self.market,
            halts=[halt for halt in self.scene.halts if halt.concerns(contract)],
            has_no_market=self.awaits_the_paper_open,
            trusted=self.scene.trusted,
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


def _read_all(asked: list[tuple[CloseOut, datetime]]) -> list[Situation]:
    market, found = MarketView.current(), {}
    for now in {now for _close_out, now in asked}:
        close_outs = [close_out for close_out, its_now in asked if its_now == now]
        records, scene = records_of(close_outs, market.calendar, now), Scene(market, now)
        market.contracts({pk for each in records for pk, _way in each.lots})  # in one query
        market.contracts({row[0] for each in close_outs for row in each.held_at_start})
        for close_out, its in zip(close_outs, records, strict=True):
            found[close_out.pk, now] = Situation(close_out, its, scene)
    return [found[close_out.pk, now] for close_out, now in asked]


_READING = Service(Stage.READ, _read_all)
