"""The web server, the Celery worker and beat, as children of a command."""

import signal
import socket
import sys
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from http import HTTPStatus

from django.conf import settings

from basics.refusals import Refusal
from kakeme.servers import children

_CELERY = [sys.executable, "-P", "-m", "celery", "--app", "kakeme.celery", "--quiet"]


@dataclass(frozen=True)
class Service:
    name: str
    command: Sequence[str]
    sockets: Sequence[int] = ()


def listen(host: str, port: int) -> socket.socket:
    """Bound before any slow work, so that a port in use is reported at once and port 0 can be looked up."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise Refusal(f"Cannot listen on {host}, port {port}: {error.strerror}. Try another --port.") from error


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def web(listener: socket.socket, workers: int, application: str = "kakeme.wsgi") -> Service:
    options = [f"--bind=fd://{listener.fileno()}", f"--workers={workers}", "--threads=4", "--preload"]
    quiet = ["--log-level=warning", "--graceful-timeout=5", "--no-control-socket"]
    return Service(
        "web server",
        [sys.executable, "-P", "-m", "gunicorn", *options, *quiet, application],
        [listener.fileno()],
    )


def worker(concurrency: int) -> Service:
    alone = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    return Service("worker", [*_CELERY, "worker", f"--concurrency={concurrency}", "--loglevel=INFO", *alone])


def beat() -> Service:
    # The plain scheduler keeps no file: what has been done is in PostgreSQL.
    return Service("beat", [*_CELERY, "beat", "--scheduler=celery.beat:Scheduler", "--loglevel=WARNING"])


def supervise(services: Sequence[Service], announce: Callable[[], None], address: str | None = None) -> None:
    """Runs until interrupted or until one of them ends. `announce` is called once `address` answers."""
    with ExitStack() as stack:
        running = {}
        for service in services:
            running[service.name] = child = children.start(service.command, signal.SIGTERM, pass_fds=service.sockets)
            stack.callback(children.stop, child, signal.SIGTERM)
        announced = False
        while not (ended := [name for name, child in running.items() if child.poll() is not None]):
            if not announced and (announced := address is None or _status(address) is not None):
                announce()
            time.sleep(0.1)
        raise Refusal(f"The {ended[0]} stopped; its own message is above.")


def is_healthy(address: str) -> bool:
    return _status(address) == HTTPStatus.OK


def _status(address: str) -> int | None:
    """None if nothing answers."""
    host = settings.ALLOWED_HOSTS[0].lstrip(".").replace("*", "localhost") if settings.ALLOWED_HOSTS else ""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(urllib.request.Request(f"{address}/healthz", headers={"Host": host}), timeout=10) as response:
            return int(response.status)
    except urllib.error.HTTPError as error:
        return error.code
    except OSError:
        return None
