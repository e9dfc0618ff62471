"""Taking parts. While requests are held up, helpers leave, and whoever leads goes on at half speed at the least."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from threading import Event

from django.db import OperationalError, connection

from basics.refusals import Waiting
from oversight.crowding import is_crowded, let_the_crowd_pass

# Asks for that many helpers. None need come: whoever asks does every part that is left.
Summon = Callable[[int], None]
DoOne = Callable[[], bool]  # False if no part was free


def lead(do_one: DoOne, summon: Summon | None, parts: int) -> None:
    """Until none is free. It asks for helpers at the start, and again whenever a crowd has gone."""
    have_left = True
    while True:
        if summon and parts > 1:
            had_left, have_left = have_left, is_crowded()
            if had_left and not have_left:
                summon(parts - 1)
        start = time.monotonic()
        if not do_one():
            return
        if (parts := parts - 1) > 0 and not connection.in_atomic_block:  # where it would sleep on its locks
            let_the_crowd_pass(time.monotonic() - start)


def assist(do_one: DoOne) -> None:
    """It leaves rather than waits, for its worker has other jobs."""
    while not is_crowded() and do_one():
        pass


@contextmanager
def more_threads(do_one: DoOne, count: int) -> Iterator[None]:
    """They take parts as a helper does, so that Python works on one while PostgreSQL works on another."""
    stop = Event()

    def help_out() -> None:
        try:
            # A part that one cannot do is left, and the first thread comes to it and says why.
            with suppress(Waiting, OperationalError):
                while not stop.is_set():
                    if is_crowded():
                        stop.wait(1)
                    elif not do_one():
                        return
        finally:
            connection.close()

    with ThreadPoolExecutor(max(count, 1)) as pool:
        helping = [pool.submit(help_out) for _ in range(count)]
        try:
            yield
        finally:
            stop.set()
    for each in helping:
        each.result()
