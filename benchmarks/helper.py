"""A Celery worker beside the process that is timed."""

import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager

from kakeme.celery import app
from kakeme.servers import children, processes

app.finalize()  # as in a worker, which is where the job runs; otherwise tasks have no broker


@contextmanager
def helper(wanted: bool = True) -> Iterator[None]:
    if not wanted:
        yield
        return
    worker = children.start(
        processes.worker(1).command, signal.SIGTERM, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    try:
        while not app.control.ping(limit=1):
            if worker.poll() is not None:
                raise RuntimeError("The Celery worker did not start.")
        yield
    finally:
        children.stop(worker, signal.SIGTERM)
