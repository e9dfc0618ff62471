"""Running a function in a process of its own, so that nothing is warm and its peak memory is its own."""

import importlib
import multiprocessing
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


def apart(function: str, *arguments: object, new_database: bool = False) -> Measured:
    """`function` is "module.name" within this package: it cannot be imported until Django is set up."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, function, arguments, new_database).result()


def _run(function: str, arguments: tuple[object, ...], new_database: bool) -> Measured:
    with started(scratch=new_database, migrate=new_database):
        module, name = function.split(".")
        work = getattr(importlib.import_module(f"benchmarks.{module}"), name)
        start = time.perf_counter()
        result = work(*arguments)
        seconds = time.perf_counter() - start
        # getrusage would report the parent's peak too.
        (peak,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
        return Measured(result, seconds, int(peak) // 1024)
