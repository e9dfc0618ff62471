"""The simulation: one day after another, with the auditor looking in. Every draw comes from the seed."""

import random
import tempfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path

from accounts.models import Account
from basics.files import InputFile
from drills import auditor
from drills.bank import Bank, remitter_code
from drills.clerk import Clerk
from drills.exchange import Exchange
from drills.market import market_days, table, with_tfx
from drills.mishaps import Job, Queue
from drills.publishers import TROUBLES, Publishers
from drills.record import Record, at
from drills.traders import Traders
from drills.world import World
from kakeme.demo import tona
from ledger.models import Correction, Execution, QueuedFact
from margin.models import Call, CallStatus, Liquidation, PublishedDay, SetAside
from market.calendar import DayKind
from market.models import load_calendar
from oversight import uptime
from oversight.models import Service
from oversight.trail import Actor
from settlement.day.calendar_change import set_day_kind
from settlement.day.schedule import run_due
from settlement.intake.imports import import_file
from settlement.review.audit import audit

_HOUSE = """\
base = "current"
margin.method = "span"
orders.venue = "{venue}"
orders.products = ["FUT_225M", "OPT_225", "FUT_TONA", "OPT_TONA"]
"""
_QUIET_DAY = date(2026, 6, 5)  # accounts are funded, and the books get their first close
_ROUNDS_TO_CLEAR_THE_QUEUE = 4
_TFX_ENDINGS = ("exercise", "assignment", "lapse")


class Brokerage:
    def __init__(self, seed: int, accounts: int, venue: str = "gateway") -> None:
        self.seed, self.venue, self.calendar = seed, venue, load_calendar()
        self.queue = Queue(random.Random(f"jobs {seed}"))
        self.record = Record(list(self.calendar.business_days(_QUIET_DAY, _QUIET_DAY + timedelta(days=800))))
        opening = Actor("simulation", at(date(2026, 6, 1), time(7)))
        import_file("house", InputFile("house.toml", (_HOUSE.format(venue=venue) + tona.HOUSE).encode()), opening)
        rows = ([f"S{n}", f"Sample {n}", "standard", remitter_code(f"S{n}")] for n in range(accounts))
        import_file("accounts", table("accounts.csv", [["account", "name", "course", "remitter_code"], *rows]), opening)
        uptime.note(Service.JOBS, opening.now)  # so these are no old days being caught up
        self.numbers = dict(Account.objects.order_by("pk").values_list("pk", "number"))

    def run(self, days: int) -> Iterator[tuple[date, list[str]]]:
        """Each look of the auditor's, with its day and what it found."""
        osaka = market_days(random.Random(self.seed), self.calendar, _QUIET_DAY)
        quiet, *markets = islice(with_tfx(osaka, random.Random(self.seed), self.calendar), days + 1)
        rng, ends = random.Random(f"people {self.seed}"), at(markets[-1].date, time(22))
        self.world = world = World(rng, self.queue, self.record, self.numbers, quiet, ends)
        self.exchange, self.clerk, self.publishers = Exchange(world), Clerk(world), Publishers(world, self.calendar)
        with tempfile.TemporaryDirectory() as inbox:
            self.traders = Traders(world, self.exchange, Bank(world, Path(inbox)), self.venue)
            self.queue.call(world.at(7), self.traders.open_accounts)
            self.publishers.plan_day(trouble="none")
            yield quiet.date, self._look(23)
            for market in markets:
                self.queue.drain(world.at(6.5, market.date))
                world.market = market
                stays_shut = market != markets[-1] and self._may_stay_shut()
                for found in self._shut_day() if stays_shut else self._day():
                    yield market.date, found
            for _ in range(_ROUNDS_TO_CLEAR_THE_QUEUE):
                self.clerk.work_the_queue(diligence=1)
            yield world.today, [*self._look(23.9), *auditor.last_findings(self.record), *audit()]

    def tally(self) -> dict[str, int]:
        endings = Execution.objects.filter(effect="close").exclude(reason__in=["trade", "forced"])
        rows = {
            "closes": PublishedDay.objects.all(),
            "executions": Execution.objects.all(),
            "settlements at SQ": endings.filter(contract__product__contains="225"),
            "final settlements on TFX": endings.filter(contract__product="FUT_TONA"),
            **{f"{each}s on TFX": endings.filter(contract__product="OPT_TONA", reason=each) for each in _TFX_ENDINGS},
            "calls": Call.objects.all(),
            "calls met": Call.objects.filter(status=CallStatus.MET),
            "calls withdrawn": Call.objects.filter(status=CallStatus.WITHDRAWN),
            "corrections": Correction.objects.all(),
            "exceptions": QueuedFact.objects.all(),
            "accounts set aside": SetAside.objects.all(),
            **{
                f"liquidations {each}": Liquidation.objects.filter(status=each)
                for each in ("complete", "waived", "withdrawn")
            },
        }
        counted = {name: found.count() for name, found in rows.items()}
        return counted | dict(sorted(self.record.happened.items())) | self.queue.counts

    def _day(self) -> Iterator[list[str]]:
        world, rng = self.world, self.world.rng
        self.publishers.plan_day(world.deal(*TROUBLES))
        self.queue.call(world.at(8.95), self.traders.plan_day)
        if rng.random() < 0.8:  # otherwise the jobs are down all day
            for hour in (8.6, 15 + 1 / 3, rng.uniform(7, 15.9), rng.uniform(9, 15.9)):
                self._tick(world.at(hour), by=world.at(15.95))
            yield self._look(8.85) + self.traders.try_to_close()
            self._let_the_clerk_work(rng.uniform(9, 15))
            yield self._look(15.4)
        else:
            world.note("days without the jobs")
        self._tick(world.at(16), by=world.at(22))
        yield self._look(17.05) + self.traders.try_to_close()
        self._let_the_clerk_work(rng.uniform(17.5, 22))
        yield self._look(23)
        self.clerk.end_the_day()

    def _may_stay_shut(self) -> bool:
        """Not a day on which something ends, or the one before it: the contracts would have other names."""
        world = self.world
        ends = {each.last_trading_day for each in (*world.market.osaka.contracts, *world.market.rates)}
        is_settling = self.publishers.awaiting_sq or any(day >= world.today for day, _ in self.record.finals.values())
        return world.today not in ends and not is_settling and world.deal("shut", *["open"] * 7) == "shut"

    def _shut_day(self) -> Iterator[list[str]]:
        """Staff hear of it before the forced orders leave, after that, or only after the deadline."""
        world, day = self.world, self.world.today
        self.record.days.remove(day)
        told = world.deal(7, 8.7, 15.5) if self.venue == "gateway" else world.deal(7, 8.7)
        for hour in (8.6, 15.4):
            self._tick(world.at(hour), by=world.at(hour))
        world.ask(
            world.at(told),
            lambda: set_day_kind(day, DayKind.CLOSED, "The exchange did not open", Actor("staff", world.now)),
            partial(world.note, "days that did not open"),
        )
        yield self._look(23)

    def _let_the_clerk_work(self, hour: float) -> None:
        self.queue.drain(self.world.at(hour))
        self.clerk.work_the_queue(diligence=self.world.deal(0.0, 0.5, 1.0))

    def _tick(self, moment: datetime, by: datetime) -> None:
        """One that is put off still thinks that it is `moment`, like a worker that stalled after reading the clock."""
        self.queue.add(moment, Job(partial(run_due, moment, lambda line: None), by, self.exchange.collect))

    def _look(self, hour: float) -> list[str]:
        self.queue.drain(now := self.world.at(hour))
        undone = run_due(now, lambda line: None)
        found = auditor.findings(self.record, now)
        self.exchange.collect()
        return [*found, *(f"{step} is not done: {step.detail}" for step in undone if found)]
