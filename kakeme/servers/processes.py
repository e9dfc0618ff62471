"""The web server, the Celery worker and beat, as children of a command."""

import logging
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

from basics.logs import log
from basics.refusals import Refusal
from kakeme.servers import children

_CELERY = [sys.executable, "-P", "-m", "celery", "--app", "kakeme.celery", "--quiet"]
_MOST_FAILURES, _FAILING_SECONDS = 3, 60


@dataclass(frozen=True)
class Service:
    name: str
    command: Sequence[str]
    sockets: Sequence[int] = ()
    starts_again: bool = False  # after an error of its own, as Celery can have when Redis dies under it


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
    command = [*_CELERY, "worker", f"--concurrency={concurrency}", "--loglevel=INFO", *alone]
    return Service("worker", command, starts_again=True)


def beat() -> Service:
    # The plain scheduler keeps no file: what has been done is in PostgreSQL.
    command = [*_CELERY, "beat", "--scheduler=celery.beat:Scheduler", "--loglevel=WARNING"]
    return Service("beat", command, starts_again=True)


class _Running:
    def __init__(self, service: Service) -> None:
        self.service, self._failures = service, list[float]()
        self._start()

    def _start(self) -> None:
        self._child = children.start(self.service.command, signal.SIGTERM, pass_fds=self.service.sockets)

    def keep_going(self) -> None:
        """Raises if it has ended for good."""
        if (status := self._child.poll()) is None:
            return
        now = time.monotonic()
        self._failures = [*(at for at in self._failures if at > now - _FAILING_SECONDS), now]
        if status <= 0 or not self.service.starts_again or len(self._failures) >= _MOST_FAILURES:
            raise Refusal(f"The {self.service.name} stopped; its own message is above.")
        log("service started again", logging.ERROR, service=self.service.name)
        self._start()

    def stop(self) -> None:
        children.stop(self._child, signal.SIGTERM)


def supervise(services: Sequence[Service], announce: Callable[[], None], address: str | None = None) -> None:
    """Runs until interrupted or until one of them ends for good. `announce` is called once `address` answers."""
    with ExitStack() as stack:
        running, announced = list[_Running](), False
        for service in services:
            running.append(_Running(service))
            stack.callback(running[-1].stop)
        while True:
            for each in running:
                each.keep_going()
            if not announced and (announced := address is None or _status(address) is not None):
                announce()
            time.sleep(0.1)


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
