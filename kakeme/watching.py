"""What the web server's command does every few seconds, beside the server."""

import logging
import os
import threading
import time
from collections.abc import Callable

from django.db import close_old_connections

from basics import clock
from kakeme.servers.processes import is_healthy
from oversight import uptime
from oversight.models import Service
from settlement.day.lateness import raise_alerts

_SECONDS = 5


def watch(address: str) -> None:
    def note_uptime() -> None:
        # A simulated clock leaps, and each leap would look like an outage.
        if "KAKEME_CLOCK_FILE" not in os.environ and is_healthy(address):
            uptime.note(Service.WEB, clock.now())

    # Apart, so that a slow mail server cannot look like an outage either.
    for work in (note_uptime, lambda: raise_alerts(clock.now())):
        threading.Thread(target=_repeat, args=[work], daemon=True).start()


def _repeat(work: Callable[[], None]) -> None:
    while True:
        try:
            close_old_connections()
            work()
        except Exception:  # the database or the mail server may be back next time
            logging.getLogger("kakeme").exception("watch failed")
        time.sleep(_SECONDS)
