"""A private cluster of the system's own PostgreSQL, with its default settings."""

import os
import pwd
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from kakeme.servers import children
from kakeme.servers.binaries import Workspace

_VERSION = 15
_PLACES = (f"/usr/lib/postgresql/{_VERSION}/bin", f"/usr/pgsql-{_VERSION}/bin")


def stock_binaries() -> Path | None:
    return next((Path(place) for place in _PLACES if Path(place, "initdb").exists()), None)


@contextmanager
def stock_server(binaries: Path) -> Iterator[str]:
    """Its URL. It listens on a unix socket only, and is deleted afterwards."""
    with tempfile.TemporaryDirectory(prefix="stock-") as name:
        folder = Path(name)
        workspace = Workspace(folder, folder, pwd.getpwnam("nobody") if os.geteuid() == 0 else None)
        workspace.hand_over(folder)
        options = workspace.as_user(folder)
        options["stdout"] = subprocess.DEVNULL
        initdb = [f"{binaries}/initdb", "-Ddata", "--username=kakeme", "--auth=trust", "--locale=C.UTF-8"]
        subprocess.run(initdb, check=True, **options)
        command = [f"{binaries}/postgres", "-Ddata", "--listen_addresses=", f"--unix_socket_directories={folder}"]
        server = children.start(command, signal.SIGINT, stderr=subprocess.DEVNULL, **options)
        try:
            while subprocess.run([binaries / "pg_isready", "-q", "-h", name, "-U", "kakeme"]).returncode:
                if server.poll() is not None:
                    raise RuntimeError(f"The PostgreSQL in {binaries} did not start.")
                time.sleep(0.1)
            yield f"postgresql://kakeme@{quote(name, safe='')}/postgres"
        finally:
            children.stop(server, signal.SIGINT)
