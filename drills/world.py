"""What the simulation's parties share: the clock, the dice, the day's market and the record."""

import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import count
from typing import TypeVar

from basics.files import InputFile
from basics.refusals import Refusal
from drills.market import Day
from drills.mishaps import Job, Queue
from drills.record import Record, at
from margin.models import PublishedDay
from oversight.trail import Actor
from settlement.intake.imports import import_file

_Choice = TypeVar("_Choice")
Done = Callable[[], object]
# No late word comes between these times, so that the auditor knows what the morning's liquidations had to close.
_QUIET = (time(8, 30), time(9))


def nothing() -> None:
    pass


@dataclass
class World:
    rng: random.Random
    queue: Queue
    record: Record
    numbers: dict[int, str]  # of the customers' accounts, by id
    market: Day
    ends: datetime  # whatever is late has come by then
    serial: Iterator[int] = field(default_factory=lambda: count(1))
    _decks: dict[tuple[object, ...], list[int]] = field(default_factory=dict)

    @property
    def now(self) -> datetime:
        return self.queue.now

    @property
    def today(self) -> date:
        return self.market.date

    def at(self, hour: float, day: date | None = None) -> datetime:
        return at(day or self.today, time()) + timedelta(seconds=round(hour * 3600))

    def between(self, first: float, last: float, day: date | None = None) -> datetime:
        return self.at(self.rng.uniform(first, last), day)

    def price(self, contract: str) -> Decimal:
        return self.market.price(contract, at_night=self.now > self.at(16))

    def deal(self, *cards: _Choice) -> _Choice:
        """Like a random choice, but from a shuffled pack, so that even a short run has every kind."""
        if not (deck := self._decks.setdefault(cards, [])):
            deck += self.rng.sample(range(len(cards)), len(cards))
        return cards[deck.pop()]

    def note(self, what: str, really: object = True) -> None:
        if really:
            self.record.happened[what] += 1

    def is_closed(self, day: date) -> bool:
        return PublishedDay.objects.filter(day=day).exists()

    def arrival(self, delay: str, day: date) -> datetime:
        """When word comes of something that has just happened, in trading day `day`."""
        if delay == "none":
            return min(self.now + timedelta(seconds=self.rng.uniform(0, 3)), self.ends)
        moment = {
            "hours": self.now + timedelta(hours=self.rng.uniform(0.1, 4)),
            "evening": self.between(17.2, 22, day),
            "days": self.between(7, 22, self.record.after(day, self.rng.randint(1, 3))),
        }[delay]
        if _QUIET[0] <= moment.time() < _QUIET[1]:
            moment += timedelta(minutes=30)
        return min(max(moment, self.now), self.ends)

    def ask(self, moment: datetime, request: Callable[[], object], done: Done = nothing) -> None:
        """A request may be refused, and then it is not done."""
        self.queue.add(moment, Job(request, moment, done))

    def tell(self, moment: datetime, report: Callable[[], object], done: Done = nothing) -> None:
        """A fact has been delivered, whatever the answer."""

        def work() -> None:
            with suppress(Refusal):
                report()

        self.ask(moment, work, done)

    def send(self, moment: datetime, kind: str, file: InputFile, done: Done = nothing) -> None:
        self.tell(moment, lambda: import_file(kind, file, Actor("simulation", self.now), queue=True), done)
