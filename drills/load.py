"""Customers and a gateway using the API on loopback, through an import, a deadline, a close, a liquidation and SQ."""

import multiprocessing
import os
import signal
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click
from django.conf import settings

from drills.cluster import wait_until
from drills.waits import MarginReading
from kakeme.servers import children, processes
from kakeme.servers.embedded import embedded
from kakeme.startup import started

if TYPE_CHECKING:
    from drills.customers import Crowd
    from drills.load_days import LoadDays, Phase

_CUSTOMERS, _PAUSE = 50, 25.0  # about 40 requests a second. Much more, and two cores would measure only their queue
_LONGEST_PHASE = 1800  # seconds; it only ends a run that would hang


@click.command()
@click.option("--accounts", default=200_000, show_default=True, type=click.IntRange(250))
@click.option("--executions", type=click.IntRange(1), help="In the file. By default, five for every two accounts.")
@click.option("--customers", default=_CUSTOMERS, show_default=True, type=click.IntRange(1, 200))
@click.option("--pause", default=_PAUSE, show_default=True, type=click.FloatRange(1), help="Between rounds, at most.")
@click.option("--idle", default=20, show_default=True, type=click.IntRange(1, 120), help="Seconds, before the import.")
@click.option("--longest", default=1.0, show_default=True, help="Seconds. A longer wait fails the drill.")
@click.option("--closes", hidden=True, expose_value=False, type=int, help="Has no effect: a run has one close.")
def main(accounts: int, executions: int | None, customers: int, pause: float, idle: int, longest: float) -> None:
    with _brokerage(accounts, customers, pause, with_jobs=True) as (days, crowd):
        phases = days.phases(settings.KAKEME_INBOX, executions or accounts * 5 // 2)
        with crowd.at_work():
            time.sleep(idle)
            for phase in phases:
                _go_through(phase, crowd, at_least=idle / 4)
        with suppress(TimeoutError):  # a transfer that was stored is booked by the next tick
            wait_until(lambda: not crowd.unbooked(), "the stored transfers", pause=1)
        faults = crowd.faults(longest)
    click.echo("\n".join(crowd.waits.summary()))
    click.echo(f"The gateway's reports: {dict(crowd.gateway.outcomes)}")
    if faults:
        raise click.ClickException("\n".join(faults))
    click.echo(f"No wait over {longest:g} s, no server error, no transfer lost, and no account overspent.")


def margin_alone(accounts: int = 5000, customers: int = _CUSTOMERS, seconds: float = 60) -> MarginReading:
    """Under the customers' load, with no job running. It has a process and a scratch database of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_margin_alone, accounts, customers, seconds).result()


def _margin_alone(accounts: int, customers: int, seconds: float) -> MarginReading:
    with _brokerage(accounts, customers, min(_PAUSE, seconds / 2), with_jobs=False) as (_days, crowd), crowd.at_work():
        time.sleep(seconds)
    if (reading := crowd.waits.margin_reading()) is None:
        raise RuntimeError("No margin was read.")
    return reading


def _go_through(phase: "Phase", crowd: "Crowd", at_least: float) -> None:
    crowd.waits.phase, crowd.gateway.is_open, start = phase.name, phase.market_is_open, time.monotonic()
    phase.begin()
    while (outcome := phase.outcome()) is None:
        if time.monotonic() > start + _LONGEST_PHASE:
            raise click.ClickException(f"The {phase.name} did not end.")
        time.sleep(0.2)
    click.echo(f"The {phase.name} took {(seconds := time.monotonic() - start):.1f} s: {outcome}.")
    time.sleep(max(at_least - seconds, 0))


@contextmanager
def _brokerage(accounts: int, customers: int, pause: float, *, with_jobs: bool) -> Iterator[tuple["LoadDays", "Crowd"]]:
    with tempfile.TemporaryDirectory() as folder, processes.listen("127.0.0.1", 0) as listener:
        for name in ("KAKEME_ALLOWED_HOSTS", "KAKEME_SMTP_URL", "KAKEME_API_RATE"):
            os.environ.pop(name, None)
        os.environ |= {
            "KAKEME_CLOCK_FILE": f"{folder}/clock",
            "KAKEME_INBOX": f"{folder}/inbox",
            "KAKEME_MAIL_FOLDER": f"{folder}/mail",
            "KAKEME_TICK_SECONDS": "1",
            "KAKEME_TLS": "0",
            "KAKEME_LOG_LEVEL": "WARNING",
        }
        with started(scratch=True), ExitStack() as stack:
            from drills.customers import Crowd
            from drills.load_days import LoadDays
            from oversight.models import Service, Uptime

            days, address = LoadDays(accounts, Path(folder, "clock")), processes.address_of(listener)
            crowd = Crowd(address, customers, days.prices, pause)
            days.run_through(days.afternoon)
            days.tidy()
            services = [processes.web(listener, 2, "drills.bare")]
            if with_jobs:  # on a Redis of their own, so that no real worker gets these ticks
                os.environ["REDIS_URL"] = stack.enter_context(embedded("redis", Path(folder)))
                services += [processes.worker(2), processes.beat()]
            for each in services:
                child = children.start(each.command, signal.SIGTERM, pass_fds=each.sockets)
                stack.callback(children.stop, child, signal.SIGTERM)
            wait_until(lambda: processes.is_healthy(address), "the web server")
            wait_until(lambda: not with_jobs or Uptime.objects.filter(service=Service.JOBS).exists(), "the worker")
            yield days, crowd


if __name__ == "__main__":
    main()
