"""Taking a case through a cluster day by day, and killing something in the middle of each piece of work."""

import os
import random
import shutil
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date, datetime
from datetime import time as time_of_day
from pathlib import Path
from typing import Any

import psycopg

from basics import clock
from basics.locks import TURN_LOCK
from drills.cluster import Cluster, kill, wait_until

VICTIMS = ("command", "postgres", "worker", "redis", "beat")
_TIMES = {"liquidation": time_of_day(8, 45), "deadline": time_of_day(15, 20), "close": time_of_day(16)}
_TIMES["dormancy"], _FILLS_COME = _TIMES["liquidation"], time_of_day(9, 30)
_BOOKED = """
    SELECT FROM ledger_execution WHERE trading_day = %s AND origin = 'file'
    HAVING bool_and(batch IS NOT NULL) AND NOT EXISTS (SELECT FROM ledger_stagedfill)
"""
_WRITING = f"""
    SELECT FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND granted AND objid = {TURN_LOCK} AND backend_xid IS NOT NULL
"""


class Killing:
    def __init__(self, cluster: Cluster, case: Path, victims: Iterator[str], rng: random.Random) -> None:
        self.cluster, self.case, self.victims, self.rng = cluster, case, victims, rng
        self.kills: Counter[tuple[str, str]] = Counter()
        self.in_mid_work = 0
        self._window: dict[str, float] = defaultdict(lambda: 0.2)  # seconds, adapted to how long the work takes
        self._connection: psycopg.Connection[Any] | None = None

    def take(self, day: date, *, liquidates: bool, judges: bool) -> None:
        for path in (self.case / str(day) / "cash.csv", self.case / "market" / f"rb{day:%Y%m%d}.csv"):
            self._deliver(path)
        wait_until(self._inbox_is_empty, "the inbox")
        self._step(day, "liquidation", next(self.victims, None) if liquidates else None)
        self._import(day)
        for step, is_work in (("deadline", judges), ("close", True)):
            self._step(day, step, next(self.victims, None) if is_work else None)

    def _import(self, day: date) -> None:
        """Once the fills' turn has come, so that a kill may fall in the reading of the file or in its booking."""
        self._step(day, "dormancy", None)
        self._set_clock(clock.at(day, _FILLS_COME))
        path, victim = self.case / str(day) / "executions.csv", next(self.victims, None)
        if victim == "command":
            command = self.cluster.command("import", "executions", path)
            self._strike("import", victim, lambda: kill(command), lambda: self._finds(_BOOKED, day))
        self._deliver(path)
        if victim and victim != "command":
            self._strike("import", victim, None, lambda: self._finds(_BOOKED, day))
        wait_until(self._inbox_is_empty, "the inbox")

    def _step(self, day: date, step: str, victim: str | None) -> None:
        def is_done() -> bool:
            return self._finds("SELECT FROM settlement_step WHERE day = %s AND name = %s AND state = 'done'", day, step)

        now = clock.at(day, _TIMES[step])
        if victim == "command" and step == "close":
            # Two at once, on a clock of their own so that the worker does not get there first.
            clock.set_simulated(own := self.cluster.folder / "own-clock", now)
            commands = [self.cluster.command("close-day", day, KAKEME_CLOCK_FILE=str(own)) for _ in range(2)]
            self._strike(step, victim, lambda: kill(*commands), is_done)
            commands = [self.cluster.command("close-day", day, KAKEME_CLOCK_FILE=str(own)) for _ in range(2)]
            if any([each.wait() for each in commands]):  # noqa: C419
                raise RuntimeError(f"close-day {day} failed")
            victim = None
        self._set_clock(now)
        if victim:
            self._strike(step, victim, None, is_done)
        wait_until(is_done, f"the {step} of {day}")

    def _strike(
        self, work: str, victim: str, own_way: Callable[[], object] | None, is_done: Callable[[], bool]
    ) -> None:
        """At a random moment after the work has begun to write."""
        wait_until(lambda: self._finds(_WRITING) or is_done(), f"the {work} to begin", pause=0.003)
        time.sleep(self.rng.uniform(0, self._window[work]))
        in_time = not is_done()
        if own_way:
            own_way()
        elif victim == "worker":
            self.cluster.kill_pool()
        else:
            self.cluster.kill_and_restart("worker" if victim == "command" else victim)
        self._window[work] *= 1.15 if in_time else 0.5
        self.kills[work, victim] += 1
        self.in_mid_work += in_time

    def _set_clock(self, now: datetime) -> None:
        clock.set_simulated(self.cluster.folder / "clock", now)

    def _deliver(self, path: Path) -> None:
        draft = Path(shutil.copy(path, self.cluster.folder / "inbox" / f"{path.name}.part"))
        os.utime(draft, (0, 0))  # long since written
        draft.rename(draft.with_suffix(""))

    def _inbox_is_empty(self) -> bool:
        return not any((self.cluster.folder / "inbox").glob("*.csv"))

    def _finds(self, query: str, *values: object) -> bool:
        with suppress(psycopg.OperationalError):
            if self._connection is None or self._connection.closed:
                self._connection = psycopg.connect(self.cluster.environment["DATABASE_URL"], autocommit=True)
            return bool(self._connection.execute(query, values).fetchall())
        return False
