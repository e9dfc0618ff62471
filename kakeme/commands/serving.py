"""The commands that run until they are stopped."""

import os

import click

from kakeme import home
from kakeme.commands.shared import operator, progress
from kakeme.servers import processes
from kakeme.startup import started

_host = click.option("--host", default="127.0.0.1", show_default=True)
_port = click.option(
    "--port", default=8000, show_default=True, type=click.IntRange(0, 65535), help="0 picks a free one."
)
_workers = click.option("--workers", default=2, show_default=True, type=click.IntRange(1), help="Processes.")


@click.command()
@_host
@_port
@_workers
def serve(host: str, port: int, workers: int) -> None:
    """Run the web server, a worker and beat together."""
    with processes.listen(host, port) as listener, started(broker=True):
        home.inbox().mkdir(parents=True, exist_ok=True)
        address = processes.address_of(listener)
        services = [processes.web(listener, workers), processes.worker(workers), processes.beat()]
        processes.supervise(services, lambda: click.echo(f"Serving {address}/admin/\nInbox: {home.inbox()}"), address)


@click.command()
@_host
@_port
@_workers
def web(host: str, port: int, workers: int) -> None:
    """Run the web server alone."""
    with processes.listen(host, port) as listener, started():
        address = processes.address_of(listener)
        processes.supervise(
            [processes.web(listener, workers)], lambda: click.echo(f"Serving {address}/admin/"), address
        )


@click.command()
@_workers
def worker(workers: int) -> None:
    """Run a Celery worker alone."""
    with started(broker=True):
        home.inbox().mkdir(parents=True, exist_ok=True)
        processes.supervise([processes.worker(workers)], lambda: click.echo(f"Inbox: {home.inbox()}"))


@click.command()
def beat() -> None:
    """Run Celery beat alone."""
    with started(broker=True):
        processes.supervise([processes.beat()], lambda: click.echo("Beat is running."))


@click.command()
@_port
@click.option("--seed", default=1, show_default=True, type=click.IntRange(0), help="Another gives another brokerage.")
def demo(port: int, seed: int) -> None:
    """Run a brokerage on made-up data, in a scratch database."""
    os.environ["KAKEME_DEMO"] = "1"
    with processes.listen("127.0.0.1", port) as listener, started(scratch=True):
        from kakeme.demo.brokerage import build

        welcome, address = build(seed, progress), processes.address_of(listener)
        ready = f"\nThe demo is ready at {address}/admin/\n{welcome}\nPress Ctrl-C to stop it and discard its data."
        processes.supervise([processes.web(listener, workers=1)], lambda: click.echo(ready), address)


@click.command("gateway-token")
@click.argument("name")
def gateway_token(name: str) -> None:
    """Print a new token for the firm's exchange connection."""
    with started():
        from portal import tokens
        from portal.models import Scope

        click.echo(tokens.issue(None, name[:100], [Scope.GATEWAY], operator()))


COMMANDS = (gateway_token, serve, web, worker, beat, demo)
