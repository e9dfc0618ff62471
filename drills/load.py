"""Customers ordering and reading their margin over HTTP on loopback, before and during a close."""

import os
import signal
import tempfile
import time
from contextlib import ExitStack
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import click

from basics import clock
from drills.cluster import KAKEME, wait_until
from kakeme.servers import children, processes
from kakeme.startup import started

if TYPE_CHECKING:
    from drills.customers import Crowd

_MINI, _PRICE = "FUT_225M_260910", 39_000
_FUNDS = 360_000  # a mini's margin is 240,000: enough for one, and not for two


@click.command()
@click.option("--accounts", default=200_000, show_default=True, type=click.IntRange(100))
@click.option("--customers", default=50, show_default=True, type=click.IntRange(1, 200))
@click.option("--closes", default=3, show_default=True, type=click.IntRange(1, 5))
@click.option("--idle", default=20, show_default=True, type=click.IntRange(1, 120), help="Seconds, before each close.")
def main(accounts: int, customers: int, closes: int, idle: int) -> None:
    with tempfile.TemporaryDirectory() as folder, processes.listen("127.0.0.1", 0) as listener:
        os.environ |= {"KAKEME_CLOCK_FILE": f"{folder}/clock", "KAKEME_TLS": "0", "KAKEME_LOG_LEVEL": "WARNING"}
        os.environ.pop("KAKEME_ALLOWED_HOSTS", None)
        with started(scratch=True), ExitStack() as stack:
            from benchmarks.book import Book
            from drills.customers import Crowd, enrol

            book, address = Book(accounts, date(2026, 6, 1)), processes.address_of(listener)
            order = {"instrument": _MINI, "side": "buy", "effect": "open", "quantity": 1, "price": _PRICE}
            crowd = Crowd(address, enrol(customers, _FUNDS, book.day.following.begins), order)
            web = processes.web(listener, workers=2)
            stack.callback(
                children.stop, children.start(web.command, signal.SIGTERM, pass_fds=web.sockets), signal.SIGTERM
            )
            wait_until(lambda: processes.is_healthy(address), "the web server")
            for _ in range(closes):
                book.next_day()
                book.trade()
                book.tidy()
                _through_a_close(crowd, book.day.cut_off, Path(folder, "clock"), idle)
    click.echo("\n".join(crowd.summary()))
    if faults := crowd.faults():
        raise click.ClickException("\n".join(faults))
    click.echo("No server error, and no account overspent.")


def _through_a_close(crowd: "Crowd", cut_off: datetime, clock_file: Path, idle: int) -> None:
    from settlement.models import CloseRun

    clock.set_simulated(clock_file, cut_off - timedelta(hours=1))
    with crowd.at_work():
        time.sleep(idle)
        crowd.phase = "just before"
        clock.set_simulated(clock_file, cut_off + timedelta(hours=1, minutes=5))  # in the night session
        close = children.start([KAKEME, "close-day", str(cut_off.date())], signal.SIGTERM)
        wait_until(lambda: CloseRun.objects.exists() or close.poll() is not None, "the close")
        crowd.phase, start = "closing", time.monotonic()
        if close.wait():
            raise click.ClickException("The close failed.")
        click.echo(f"The close took {time.monotonic() - start:.1f} s.")
        crowd.phase = "just after"
        time.sleep(idle / 4)


if __name__ == "__main__":
    main()
