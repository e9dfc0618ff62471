"""The process that runs one embedded server for as long as any command is using it.

A command cannot own the server, for another may still need it when that command ends or is killed.
"""

import fcntl
import json
import os
import select
import shutil
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from kakeme.servers import children
from kakeme.servers.binaries import SERVERS, Workspace
from kakeme.servers.locks import ServerFiles

_STOP_SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}


def keep(files: ServerFiles, starting: int) -> None:
    stop_requests: list[int] = []
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda received, _: stop_requests.append(received))
    signalled, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup)
    with ExitStack() as cleanup:
        _clear_leftovers(files)
        workspace = cleanup.enter_context(Workspace.temporary(files.home))
        state = {"keeper": os.getpid(), "workspace": str(workspace.folder)}
        _record(files, state)
        cleanup.callback(files.path("json").unlink)
        server = SERVERS[files.server](workspace)
        give_up = time.monotonic() + server.seconds_to_recover()
        process = server.start()
        cleanup.callback(lambda: children.stop(process, server.stop_signal))
        while not server.is_ready():
            if stop_requests or (process.poll() is not None and time.monotonic() > give_up):
                return
            if process.poll() is not None:
                time.sleep(0.5)
                process = server.start()
            time.sleep(0.005)
        _record(files, {**state, "url": server.url})
        os.close(starting)
        while not stop_requests and process.poll() is None:
            if gate := _gate_if_abandoned(files):
                os.dup(gate.fileno())  # held until this process ends, so that nobody joins a dying server
                return
            select.select([signalled], [], [], 0.05)  # a sleep would go on after a signal


def _gate_if_abandoned(files: ServerFiles) -> IO[bytes] | None:
    try:
        gate = files.lock("gate", fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return None
    if files.is_free("users"):
        return gate
    gate.close()
    return None


def _record(files: ServerFiles, state: dict[str, object]) -> None:
    files.path("part").write_text(json.dumps(state))
    files.path("part").replace(files.path("json"))


def _clear_leftovers(files: ServerFiles) -> None:
    """What a keeper that was killed outright left behind."""
    if files.path("json").exists():
        shutil.rmtree(json.loads(files.path("json").read_text())["workspace"], ignore_errors=True)
        files.path("json").unlink()


if __name__ == "__main__":
    keep(ServerFiles(Path(sys.argv[1]), sys.argv[2]), int(sys.argv[3]))
