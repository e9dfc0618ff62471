"""Those who publish prices, risk values, SQ values and assignment notices, on time or not."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from functools import partial
from itertools import cycle

from basics.files import InputFile
from drills import market_files, positions
from drills.books import paper_fills
from drills.market import Day, table
from drills.record import Gap, Notice
from drills.world import Done, World, nothing
from market.calendar import Calendar
from market.products import Terms
from oversight.trail import Actor
from settlement.corrections.market_values import correct_price
from settlement.day.calendar_change import put_off_sq

# What a day lacks at its close: nothing, one contract's price or risk values, TFX's prices, or JPX's whole price file.
TROUBLES = ("none", "prices", "risk", "tfx", "all")
_JPX_FILES = {"prices": market_files.prices, "risk": market_files.risk}


class Publishers:
    def __init__(self, world: World, calendar: Calendar) -> None:
        self.world, self.calendar = world, calendar
        self.awaiting_sq: list[Terms] = []
        # Not left to chance, for a short run has only one SQ, and a late value bypasses the day's own settlement.
        self.puts_off, self.sq_is_late = cycle([True, False]), cycle([False, True, True, False])

    def plan_day(self, trouble: str) -> None:
        world = self.world
        if self.awaiting_sq:
            self._plan_sq()
        self.awaiting_sq += [each for each in world.market.osaka.contracts if each.last_trading_day == world.today]
        for kind in _JPX_FILES:
            self._plan_jpx_file(kind, trouble)
        self._plan_tfx_files(is_late=trouble == "tfx")
        for future, price in world.market.rates.items():
            options = [each for each in world.market.tfx if each.strike and each.future == future]
            if is_last := future.last_trading_day == world.today:
                world.record.finals[future.name] = world.record.after(world.today), price
                world.record.finals |= {each.name: (world.today, price) for each in options}
            world.queue.call(world.at(14.6 if is_last else 16.9), partial(self._assign, options, is_last=is_last))

    def _plan_sq(self) -> None:
        world, ending = self.world, self.awaiting_sq
        is_usual_day = world.record.after(ending[0].last_trading_day) == world.today
        if is_usual_day and next(self.puts_off):
            days = world.today, world.record.after(world.today)
            world.ask(
                world.between(7, 12),
                lambda: put_off_sq(*days, "The stock market is shut", Actor("staff", world.now)),
                partial(world.note, "SQs put off"),
            )
            return
        value, file = market_files.sq_value(world.market)
        world.record.finals |= {each.name: (world.today, value) for each in ending}
        comes = self._days_late() if next(self.sq_is_late) else world.between(9, 15.5)
        world.send(comes, "sq", file, self._lacking("SQ values", (Gap(e.name, world.today, date.max) for e in ending)))
        self.awaiting_sq = []

    def _plan_jpx_file(self, kind: str, trouble: str) -> None:
        world, market, write = self.world, self.world.market, _JPX_FILES[kind]
        comes = world.between(16, 16.5)
        if trouble == "all" and kind == "prices":
            next_morning = min(world.at(7, world.record.after(world.today)), world.ends)
            comes = world.at(19.5) if world.deal("evening", "morning") == "evening" else next_morning
        without = world.rng.choice(market.osaka.contracts[:4]) if trouble == kind else None
        self._send_jpx_file(comes, kind, market, write(market.osaka, self.calendar, without))
        if without is None:
            return
        supplied = self._lacking({"prices": "prices", "risk": "risk values"}[kind], self._gaps_of_the_day([without]))

        def supply() -> None:
            if kind == "prices" and world.is_closed(market.date) and world.deal("typed", "sent") == "typed":
                typed = (market.date, without.name, market.price(without.name, at_night=True), "By telephone")
                world.tell(world.now, partial(correct_price, *typed, Actor("staff", world.now)), supplied)
            else:
                self._send_jpx_file(world.now, kind, market, write(market.osaka, self.calendar), supplied)

        world.queue.call(self._days_late(), supply)

    def _send_jpx_file(self, comes: datetime, kind: str, market: Day, file: InputFile, then: Done = nothing) -> None:
        world = self.world

        def done() -> None:
            files = world.record.market_files
            world.note("closes late", (market.date, kind) not in files and world.now > world.at(17, market.date))
            if not world.is_closed(market.date):
                files[market.date, kind] = world.now
            then()

        world.send(comes, kind, file, done)

    def _plan_tfx_files(self, *, is_late: bool) -> None:
        world, market = self.world, self.world.market
        # An expiry at 14:45 needs its future's price.
        on_time = world.at(14 if any(each.last_trading_day == world.today for each in market.rates) else 15.9)
        world.send(on_time, "tfx-volatility", market_files.tfx_volatilities(market))
        done = self._lacking("TFX prices", self._gaps_of_the_day(market.tfx))
        world.send(self._days_late() if is_late else on_time, "tfx-prices", market_files.tfx_prices(market), done)

    def _assign(self, options: Sequence[Terms], *, is_last: bool) -> None:
        """TFX assigns some of what the firm is short. At expiry it sends word of every series, even of none."""
        world, record, notices = self.world, self.world.record, []
        held = positions.at_the_exchange(record, paper_fills(), world.today, before_notices=True)
        for option in options:
            short = held.short(option.name)
            if is_last:
                is_assigned = short and option.intrinsic_value(record.finals[option.name][1])
                notices.append(Notice(world.today, option.name, short - world.deal(0, 0, 1) if is_assigned else 0))
            elif short and world.rng.random() < 0.5:
                notices.append(Notice(world.today, option.name, world.rng.randint(1, (short + 1) // 2)))
        if not notices:
            return
        record.notices += notices
        day, rows = world.today, [[each.day, each.contract, each.quantity] for each in notices]

        def done() -> None:
            world.note("assignment notices")
            world.note("assignment notices late", world.is_closed(day if is_last else record.after(day)))
            for each in notices:
                each.is_delivered = True

        comes = world.arrival(world.deal("none", "days", "none", "hours", "days"), day)
        world.send(comes, "assignments", table("assignments.csv", [["date", "instrument", "quantity"], *rows]), done)

    def _gaps_of_the_day(self, contracts: Iterable[Terms]) -> list[Gap]:
        """What a contract lacks on its last day, it may go on lacking until it has ended."""
        day = self.world.today
        return [Gap(each.name, day, date.max if each.last_trading_day == day else day) for each in contracts]

    def _lacking(self, what: str, gaps: Iterable[Gap]) -> Done:
        """Notes them, and gives what to call when the values have come."""
        world, noted, day = self.world, list(gaps), self.world.today
        world.record.gaps += noted

        def supplied() -> None:
            world.note(f"{what} that came after the close", world.is_closed(day))
            for each in noted:
                world.record.gaps.remove(each)

        return supplied

    def _days_late(self) -> datetime:
        world = self.world
        return min(world.between(9, 16, world.record.after(world.today, world.deal(1, 1, 2))), world.ends)
