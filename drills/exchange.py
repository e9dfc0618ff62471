"""A made-up exchange behind the gateway. It fills orders well or badly, and reports as and when it pleases."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from drills.market import EXECUTIONS, table
from drills.record import TOKYO, Fill
from drills.world import World
from ledger.models import Execution
from market.products import Terms
from orders.models import Instruction, Order
from orders.venues import gateway
from settlement.intake import gateway_fills

_FATES = (
    *("whole", "whole", "whole", "in parts", "in parts", "in like halves", "in part", "unfilled"),
    *("overfilled", "at the bell", "stamped early"),
)
_DELAYS = ("none", "none", "none", "none", "hours", "hours", "evening", "days")
_BELL, _CLOCKS_DIFFER_BY = timedelta(milliseconds=120), timedelta(seconds=2)


class Leg(NamedTuple):
    contract: str
    side: str
    effect: str
    lots: int  # in one unit


@dataclass
class Working:
    """An order, or a strategy, in the exchange's book. It counts in units."""

    order: Order
    legs: Sequence[Leg]
    quantity: int
    filled: int = 0
    has_ended: bool = False


class Exchange:
    def __init__(self, world: World) -> None:
        self.world = world
        self.book: dict[int, Working] = {}
        self.collected: set[int] = set()
        self.pairs: dict[tuple[int, str], tuple[datetime, bool]] = {}  # when a leg fills, and whether both do

    def collect(self) -> None:
        world = self.world
        for of_strategies in (False, True):
            for each in gateway.instructions(world.now, of_strategies=of_strategies).exclude(pk__in=self.collected):
                self.collected.add(each.pk)
                self._take(each)

    def trade_by_telephone(self, account: int, contract: str, side: str, effect: str, lots: int) -> None:
        """The firm sent no order, and hears of it only in a file."""
        world = self.world
        (fill,) = self._made(account, [Leg(contract, side, effect, 1)], lots, world.now, world.now)
        self._put_in_a_file(fill, f"X{fill.number}", self._arrival(fill))

    def _take(self, instruction: Instruction) -> None:
        world, order = self.world, instruction.order
        if instruction.action == "new":
            self.book[order.pk] = working = _working(order)
            self._plan(working)
        elif instruction.action == "amend":
            self.book[order.pk].quantity = instruction.quantity
        else:
            world.queue.call(world.now + timedelta(seconds=1), partial(self._end, self.book[order.pk]))
        world.tell(world.now, lambda: gateway.acknowledge(order.pk, instruction.version, world.now))

    def _plan(self, working: Working) -> None:
        world, order, whole = self.world, working.order, working.quantity
        first = self._first_chance(order)

        def fill(moment: datetime, units: int, stamp: datetime | None = None, *, regardless: bool = False) -> None:
            world.queue.call(moment, partial(self._fill, working, units, stamp or moment, regardless=regardless))

        if order.pair:
            if (key := (order.account_id, order.pair)) not in self.pairs:
                self.pairs[key] = first, world.deal("one leg", "both", "both") == "both"
                fill(first, whole)
            elif self.pairs[key][1]:
                fill(self.pairs[key][0], whole, regardless=True)
            return
        fate = world.deal("whole", "whole", "in parts") if order.forced else world.deal(*_FATES)
        if (
            fate == "overfilled" and not order.contract.terms.product.delivers_future
        ):  # the error account is not assigned
            fill(first, whole + 1, regardless=True)
        elif fate == "at the bell":
            fill(order.lapses_at + _BELL, whole)
        elif fate == "stamped early" and order.placed_at == world.now:
            fill(world.now, whole, order.placed_at - _CLOCKS_DIFFER_BY)
        elif fate in ("in parts", "in like halves", "in part") and whole > 1:
            fill(first, whole // 2)
            then = first if fate == "in like halves" else first + (order.lapses_at - first) * world.rng.random() / 9
            if fate == "in part":
                world.queue.call(then, partial(self._end, working))
            else:
                fill(then, whole - whole // 2)
        elif fate != "unfilled":
            fill(first, whole)

    def _first_chance(self, order: Order) -> datetime:
        world = self.world
        opens = world.at(8.75) if world.now < world.at(15.5) else world.at(17)
        soon = world.now + timedelta(seconds=world.rng.randint(1, 5 if order.forced else 600))
        return min(max(soon, opens), order.lapses_at - timedelta(seconds=1))

    def _end(self, working: Working) -> None:
        world = self.world
        if not working.has_ended:
            working.has_ended, filled = True, working.filled
            world.note("orders ended part filled", 0 < filled < working.quantity)
            world.tell(world.now, lambda: gateway.report_end(working.order.pk, filled, "", world.now))

    def _fill(self, working: Working, units: int, stamp: datetime, *, regardless: bool) -> None:
        world, order = self.world, working.order
        units = units if regardless else min(units, working.quantity - working.filled)
        is_shut = world.today not in world.record.days and order.lapses_at > world.at(8.75)
        if units < 1 or is_shut or (working.has_ended and not regardless) or world.now > world.ends:
            return
        working.filled += units
        fills = self._made(order.account_id, working.legs, units, stamp, order.lapses_at)
        world.note("fills of part of an order", units < working.quantity)
        world.note("fills beyond their order", working.filled > working.quantity)
        world.note("fills outside their order's life", not order.placed_at <= stamp < order.lapses_at)
        world.note("pairs with both legs filled", order.pair and regardless)
        world.note("strategy fills", order.strategy_id)
        world.note("forced fills", order.forced)
        comes = self._arrival(fills[0])
        self._report(order, fills, units, comes)
        again = world.deal("no", "no", "no", "gateway", "same id", "other id")
        if again == "gateway":
            self._report(order, fills, units, world.arrival(world.deal(*_DELAYS), world.today))
        elif again != "no" and stamp < order.lapses_at:  # a file cannot say that a late print is of the day before
            name = f"{'X' if again == 'same id' else 'Y'}{fills[0].number}"
            self._put_in_a_file(fills[0], name, world.arrival(world.deal(*_DELAYS), world.today))

    def _made(self, account: int, legs: Sequence[Leg], units: int, stamp: datetime, session: datetime) -> list[Fill]:
        world, number = self.world, next(self.world.serial)
        fills = [
            Fill(
                contract=leg.contract,
                side=leg.side,
                effect=leg.effect,
                number=number,
                account=account,
                at=stamp,
                session=session,
                size=leg.lots * units,
                price=world.price(leg.contract),
            )
            for leg in legs
        ]
        world.record.fills |= {(number, fill.contract): fill for fill in fills}
        world.note("fills on TFX", "_TONA_" in legs[0].contract)
        return fills

    def _arrival(self, fill: Fill) -> datetime:
        world, day = self.world, self.world.record.day_of(fill.session)
        if Terms.parse(fill.contract).last_trading_day <= world.record.after(day) and world.deal("after SQ", "") != "":
            return min(world.between(9, 22, world.record.after(day, 3)), world.ends)
        return world.arrival(world.deal(*_DELAYS), day)

    def _report(self, order: Order, fills: Sequence[Fill], units: int, comes: datetime) -> None:
        world, (first, *_) = self.world, fills
        named, prices = (order.pk, f"X{first.number}", first.at, units), [each.price for each in fills]

        def report() -> None:
            if (whole := order.strategy) is None:
                gateway_fills.report_fill(*named, prices[0], world.now)
            else:
                legs = zip(whole.strategy.unit, prices, strict=True)
                total = Decimal(sum(leg.quantity * price for leg, price in legs))
                gateway_fills.report_strategy_fill(*named, total, prices, world.now)

        def done() -> None:
            world.note("fills reported twice", "gateway" in first.delivered)
            self._delivered(fills, "gateway")
            self.collect()

        world.tell(comes, report, done)

    def _put_in_a_file(self, fill: Fill, name: str, comes: datetime) -> None:
        world, stamp = self.world, fill.at.astimezone(TOKYO).replace(tzinfo=None, microsecond=0)
        row = [name, world.numbers.get(fill.account, "ERROR"), stamp, fill.contract, fill.side, fill.effect]
        file = table("executions.csv", [EXECUTIONS, [*row, fill.size, fill.price]])

        def done() -> None:
            world.note("fills in a file under another id", name.startswith("Y"))
            world.note("fills in a file under the gateway's id", name.startswith("X") and fill.is_of_an_order)
            self._delivered([fill], "file")

        world.send(comes, "executions", file, done)

    def _delivered(self, fills: Sequence[Fill], route: str) -> None:
        world, first = self.world, fills[0]
        if not first.delivered:
            own = (each for each in world.record.fills.values() if each.account == first.account)
            ended = Execution.objects.filter(contract__name=first.contract, reason__in=["sq", "lapse"])
            world.note("fills out of order", any(each.delivered and each.at > first.at for each in own))
            world.note("fills after their close", world.is_closed(world.record.day_of(first.session)))
            world.note("fills after their SQ", first.contract in world.record.finals and ended.exists())
        for fill in fills:
            fill.delivered.setdefault(route, world.now)


def _working(order: Order) -> Working:
    units = order.strategy.quantity if order.strategy else order.quantity
    orders = order.strategy.orders if order.strategy else [order]
    return Working(order, [Leg(o.contract.name, o.side, o.effect, o.quantity // units) for o in orders], units)
