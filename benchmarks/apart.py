"""Running a function in a process of its own, so that nothing is warm and its peak memory is its own."""

import importlib
import multiprocessing
import os
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from kakeme.startup import started


class Measured(NamedTuple):
    result: Any
    seconds: float
    megabytes: int


def apart(function: str, *arguments: object, new_database: bool = False, database: str = "") -> Measured:
    """`function` is "module.name" within this package: it cannot be imported until Django is set up.

    `database` is a URL to use in place of this process's.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, function, arguments, new_database, database).result()


def named(function: str) -> Any:
    module, name = function.split(".")
    return getattr(importlib.import_module(f"benchmarks.{module}"), name)


def _run(function: str, arguments: tuple[object, ...], new_database: bool, database: str) -> Measured:
    if database:
        os.environ["DATABASE_URL"] = database
    with started(scratch=new_database, migrate=new_database):
        work = named(function)
        start = time.perf_counter()
        result = work(*arguments)
        seconds = time.perf_counter() - start
        # getrusage would report the parent's peak too.
        (peak,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
        return Measured(result, seconds, int(peak) // 1024)
