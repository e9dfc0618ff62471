"""A queue of jobs that runs them late, out of order and more than once, and drops their connection as they run."""

import heapq
import random
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import count
from typing import Any

from django.db import Error, connection

from basics.refusals import Refusal
from drills.record import TOKYO

_FAILS, _REPEATS, _IS_DELAYED = 0.35, 0.3, 0.4
_BEFORE_ANYTHING = datetime(2000, 1, 1, tzinfo=TOKYO)


@dataclass
class Job:
    work: Callable[[], object]
    by: datetime  # it is not put off beyond this
    done: Callable[[], object] = lambda: None  # called once, when the work is first said to have been done
    was_done: bool = False


@dataclass
class Queue:
    rng: random.Random
    counts: Counter[str] = field(default_factory=Counter)
    now: datetime = _BEFORE_ANYTHING
    _waiting: list[tuple[datetime, int, Job | Callable[[], object]]] = field(default_factory=list)
    _order: "count[int]" = field(default_factory=count)

    def __post_init__(self) -> None:
        # Dice of their own, so that one statement more in the product does not make it another run altogether.
        self._failures = random.Random(self.rng.random())

    def add(self, at: datetime, job: Job) -> None:
        if job.by > at and self.rng.random() < _IS_DELAYED:
            at, self.counts["jobs delayed"] = at + (job.by - at) * self.rng.random(), self.counts["jobs delayed"] + 1
        heapq.heappush(self._waiting, (at, next(self._order), job))

    def call(self, at: datetime, act: Callable[[], object]) -> None:
        """For what goes on outside the firm. It happens once, and on time."""
        heapq.heappush(self._waiting, (at, next(self._order), act))

    def drain(self, until: datetime) -> None:
        """A job that failed is tried again, as a scheduler or a customer would, and none is left half done."""
        while self._waiting and self._waiting[0][0] <= until:
            at, place, job = heapq.heappop(self._waiting)
            self.now = max(self.now, at.astimezone(TOKYO))
            if not isinstance(job, Job):
                job()
                continue
            failing_at = int(2 ** self._failures.uniform(0, 8)) if self._failures.random() < _FAILS else 0
            self.counts["jobs"] += 1
            if not self._attempt(job, failing_at):
                self.counts["transactions failed"] += 1
                heapq.heappush(self._waiting, (min(at + timedelta(seconds=5), job.by, until), place, job))
            elif self.rng.random() < _REPEATS:
                self.counts["jobs repeated"] += 1
                self.add(at, job)
        self.now = max(self.now, until)

    def _attempt(self, job: Job, failing_at: int) -> bool:
        statements, is_new = count(1), False

        def drop(execute: Callable[..., Any], *statement: Any) -> Any:
            if next(statements) == failing_at:
                connection.connection.close()  # the server rolls back, as after any crash
            return execute(*statement)

        try:
            with connection.execute_wrapper(drop), suppress(Refusal):
                job.work()
                is_new, job.was_done = not job.was_done, True
        except Error:
            if not 0 < failing_at < next(statements):
                raise
            connection.close()
            return False
        if is_new:
            job.done()
        return True
