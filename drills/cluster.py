"""Kakeme as separate processes around a PostgreSQL and a Redis of their own, any of which can be killed."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import psycopg

from kakeme.servers import children
from kakeme.servers.binaries import SERVERS, Workspace

KAKEME = str(Path(sys.executable).with_name("kakeme"))
_SERVICES = {"worker": ["worker"], "beat": ["beat"], "second beat": ["beat"]}
_PATIENCE = 180  # seconds; it only ends a run that would hang


def wait_until(condition: Callable[[], object], what: str, pause: float = 0.02) -> None:
    give_up = time.monotonic() + _PATIENCE
    while not condition():
        if time.monotonic() > give_up:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(pause)


class Cluster:
    def __init__(self, folder: Path, workspace: Workspace) -> None:
        self.folder, self.log = folder, (folder / "log").open("a")
        self.servers = {name: kind(workspace) for name, kind in SERVERS.items()}
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("KAKEME_")} | {
            "KAKEME_HOME": str(folder),
            "KAKEME_CLOCK_FILE": str(folder / "clock"),
            "KAKEME_TICK_SECONDS": "0.5",
            "KAKEME_RANGE_PERCENT": "5",  # so that even small books take many ranges, which helpers share
            "DATABASE_URL": self.servers["postgres"].url,
            "REDIS_URL": self.servers["redis"].url,
        }

    @classmethod
    @contextmanager
    def temporary(cls, folder: Path) -> Iterator["Cluster"]:
        with Workspace.temporary(folder) as workspace, ExitStack() as stack:
            cluster = cls(folder, workspace)
            stack.callback(cluster.stop)
            for name in SERVERS:
                cluster.start(name)
            yield cluster

    def start_services(self) -> None:
        for name in _SERVICES:
            self.start(name)

    def start(self, name: str) -> None:
        if name in _SERVICES:
            self.running[name] = self.command(*_SERVICES[name])
            return
        server = self.servers[name]
        with self._output_to_log():
            self.running[name] = server.start()
        wait_until(server.is_ready if name == "redis" else self._database_answers, name)

    def _database_answers(self) -> bool:
        with suppress(psycopg.OperationalError), psycopg.connect(self.environment["DATABASE_URL"]):
            return True
        return False

    def command(self, *arguments: object, **environment: str) -> "subprocess.Popen[bytes]":
        command, output = [KAKEME, *map(str, arguments)], {"stdout": self.log, "stderr": self.log}
        return children.start(command, signal.SIGTERM, env=self.environment | environment, **output)

    def run(self, *arguments: object, **environment: str) -> None:
        if self.command(*arguments, **environment).wait():
            raise RuntimeError(f"kakeme {arguments[0]} failed")

    def kill_and_restart(self, name: str) -> None:
        kill(self.running[name])
        self.start(name)

    def kill_pool(self) -> None:
        """The processes that run the tasks. Celery replaces them."""
        for celery in psutil.Process(self.running["worker"].pid).children():
            for each in celery.children():
                with suppress(psutil.NoSuchProcess):
                    each.kill()

    def stop(self) -> None:
        for name, process in reversed(self.running.items()):
            if name in _SERVICES:
                kill(process)
            else:
                children.stop(process, self.servers[name].stop_signal)
        self.log.close()

    @contextmanager
    def _output_to_log(self) -> Iterator[None]:
        saved = [os.dup(1), os.dup(2)]
        try:
            for stream in (1, 2):
                os.dup2(self.log.fileno(), stream)
            yield
        finally:
            for stream, copy in enumerate(saved, start=1):
                os.dup2(copy, stream)
                os.close(copy)


def kill(*processes: "subprocess.Popen[bytes]") -> None:
    """SIGKILL, for them and all that they started. Each is frozen first, so that none has time to tidy up."""
    family = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            (parent := psutil.Process(process.pid)).suspend()
            family += [parent, *parent.children(recursive=True)]
    for act in (psutil.Process.suspend, psutil.Process.kill):
        for each in family:
            with suppress(psutil.NoSuchProcess):
                act(each)
    for process in processes:
        process.wait()
    wait_until(lambda: not any(map(_is_alive, family)), "the killed to die")


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
