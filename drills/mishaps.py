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

_FAILS, _REPEATS, _IS_DELAYED = 0.35, 0.3, 0.4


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
    _waiting: list[tuple[datetime, int, Job]] = field(default_factory=list)
    _order: "count[int]" = field(default_factory=count)

    def add(self, at: datetime, job: Job) -> None:
        if self.rng.random() < _IS_DELAYED:
            at, self.counts["jobs delayed"] = at + (job.by - at) * self.rng.random(), self.counts["jobs delayed"] + 1
        heapq.heappush(self._waiting, (at, next(self._order), job))

    def drain(self) -> None:
        """A job that failed is tried again, as a scheduler or a customer would."""
        while self._waiting:
            at, _, job = heapq.heappop(self._waiting)
            failing_at = int(2 ** self.rng.uniform(0, 8)) if self.rng.random() < _FAILS else 0
            repeats = self.rng.random() < _REPEATS
            self.counts["jobs"] += 1
            if not self._attempt(job, failing_at):
                self.counts["transactions failed"] += 1
                self.add(min(at + timedelta(seconds=5), job.by), job)
            elif repeats:
                self.counts["jobs repeated"] += 1
                self.add(at, job)

    def _attempt(self, job: Job, failing_at: int) -> bool:
        statements = count(1)

        def drop(execute: Callable[..., Any], *statement: Any) -> Any:
            if next(statements) == failing_at:
                connection.connection.close()  # the server rolls back, as after any crash
            return execute(*statement)

        try:
            with connection.execute_wrapper(drop), suppress(Refusal):
                job.work()
                if not job.was_done:
                    job.was_done = True
                    job.done()
        except Error:
            if not 0 < failing_at < next(statements):
                raise
            connection.close()
            return False
        return True
