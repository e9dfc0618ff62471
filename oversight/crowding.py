"""Whether requests are short of a core, or of the database. While they are, work that can wait gives way to them."""

import math
import time
from collections import deque
from datetime import timedelta

from basics.database import fetch
from basics.locks import turn_is_taken

_LATELY, _JUST_NOW = timedelta(seconds=5), timedelta(seconds=0.4)
_IDLE_TICK_MS, _PAUSE = 200, 0.1
_HELD_UP_SECONDS, _TIMES_ITS_WORK = 0.1, 3
_HELD_UP, _OF_THE_LAST = 3, 10  # one slow request is no crowd
# By the database's clock, which every machine shares, and which a simulated one does not move.
_ANNOUNCE = """
    INSERT INTO oversight_crowding (id, at) VALUES (1, clock_timestamp())
    ON CONFLICT (id) DO UPDATE SET at = excluded.at RETURNING id
"""
_IS_RECENT = "SELECT FROM oversight_crowding WHERE at BETWEEN clock_timestamp() - %s AND clock_timestamp()"


class Gauge:
    """Of one web process."""

    def __init__(self) -> None:
        self._held_up, self._announced = deque[bool](maxlen=_OF_THE_LAST), -math.inf

    def note(self, took: float, worked: float) -> None:
        """A request's seconds, less its waits for locks, and those of them for which it had a core."""
        self._held_up.append(is_held_up := took - worked > max(_HELD_UP_SECONDS, _TIMES_ITS_WORK * worked))
        if is_held_up and self._held_up.count(True) >= _HELD_UP and time.monotonic() > self._announced + _PAUSE:
            self._announced = time.monotonic()
            fetch(_ANNOUNCE)


def is_crowded() -> bool:
    return bool(fetch(_IS_RECENT, [_LATELY]))


def let_the_crowd_pass(longest: float) -> None:
    """Sleeps for as long as requests go on being held up, but for no more than that many seconds."""
    give_up = time.monotonic() + longest
    while (left := give_up - time.monotonic()) > 0 and fetch(_IS_RECENT, [_JUST_NOW]):
        time.sleep(min(_PAUSE, left))


def should_give_way() -> bool:
    """For mail and documents: only beside the day's work, so that a site that is always busy still gets them."""
    return is_crowded() and turn_is_taken(_IDLE_TICK_MS)
