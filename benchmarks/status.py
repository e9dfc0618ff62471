"""`kakeme status` with its embedded PostgreSQL not running, against the least that any such command must do."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import click

from kakeme.servers import children
from kakeme.servers.binaries import Postgres, Workspace

_STATUS = [str(Path(sys.executable).with_name("kakeme")), "status"]
_BARE_INTERPRETER = [sys.executable, "-c", "import django.db.models, psycopg"]


class Status(NamedTuple):
    seconds: float
    floor: float  # PostgreSQL's own start and stop, and an interpreter that imports Django's ORM and the driver

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s; floor {self.floor:.2f} s; ratio {self.seconds / self.floor:.1f}"


def measure(rounds: int = 9) -> Status:
    """Medians, in a home of its own. It needs no Django in this process."""
    with tempfile.TemporaryDirectory() as home, Workspace.temporary(Path(home)) as workspace:
        environment = {name: value for name, value in os.environ.items() if name != "DATABASE_URL"}
        environment["KAKEME_HOME"] = home
        _seconds_of(_STATUS, environment)  # makes and migrates the database
        server = Postgres(workspace)
        timed = [  # in turns, so that both meet the same noise
            (_seconds_of(_STATUS, environment), _start_and_stop(server) + _seconds_of(_BARE_INTERPRETER, environment))
            for _ in range(rounds)
        ]
    return Status(*map(statistics.median, zip(*timed, strict=True)))


def _seconds_of(command: list[str], environment: dict[str, str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def _start_and_stop(server: Postgres) -> float:
    start, process = time.perf_counter(), server.start(stderr=subprocess.DEVNULL)
    try:
        while not server.is_ready():
            if process.poll() is not None:
                raise click.ClickException("PostgreSQL did not start.")
            time.sleep(0.002)
    finally:
        children.stop(process, server.stop_signal)
    return time.perf_counter() - start


@click.command()
@click.option("--rounds", default=9, show_default=True, type=click.IntRange(1))
def main(rounds: int) -> None:
    click.echo(f"kakeme status, from a standing start: {measure(rounds)}")


if __name__ == "__main__":
    main()
