"""Timing the parts around the close: SPAN in memory, and the two large imports."""

import random
import tempfile
import time
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
from marginism import Position, SpanCalculator

from basics import clock
from basics.files import InputFile
from benchmarks.apart import apart
from benchmarks.book import Book
from benchmarks.days import fills_in
from benchmarks.market_files import Market
from margin.portfolios import Portfolios
from margin.span.model import SpanModel
from margin.span.parameters import array_key
from margin.span.xml_file import read_xml
from market.products import Kind
from oversight.trail import Actor
from settlement.intake.imports import import_file

_DAY, _LOTS, _SAMPLE = date(2026, 6, 1), 5, 2000
_RIGHTS = {Kind.FUTURE: "FUT", Kind.CALL: "CE", Kind.PUT: "PE"}


def span_in_memory(count: int, contracts: int) -> tuple[float, float, int]:
    """Portfolios a second for Kakeme and for marginism, and how many one-product portfolios they agreed on."""
    market, rng = Market(contracts), random.Random(1)
    with tempfile.NamedTemporaryFile("w", suffix=".spn") as file:
        file.write(market.span_text(_DAY))
        file.flush()
        read, theirs = read_xml(InputFile.read(Path(file.name))), SpanCalculator.from_file(file.name)
    named = [(t.product.span_code, t.period(market.calendar), t.kind, t.strike) for t in market.contracts]
    arrays = [read.arrays[array_key(*each)] for each in named]
    # Every other portfolio has a future; the rest are all options, and so of one product.
    columns = np.array([rng.randrange(market.futures, len(named)) for _ in range(count * _LOTS)]).reshape(count, _LOTS)
    columns[::2, 0] %= market.futures
    quantities = np.array(rng.choices([-3, -2, -1, 1, 2, 3], k=columns.size)).reshape(columns.shape)
    sample = [
        [
            Position(code, _RIGHTS[kind], quantity=int(lots), expiry=period, strike=float(strike or 0))
            for (code, period, kind, strike), lots in zip((named[n] for n in held), signed, strict=True)
        ]
        for held, signed in zip(columns[:_SAMPLE], quantities[:_SAMPLE], strict=True)
    ]
    model, start = SpanModel(read.definitions, arrays), time.perf_counter()
    rows = np.arange(count).repeat(_LOTS)
    portfolios = Portfolios.of((count, len(named)), rows, columns.ravel(), quantities.ravel())
    model.risk(portfolios)
    middle = time.perf_counter()
    results = [theirs.calculate(positions) for positions in sample]
    end = time.perf_counter()
    ours = model.parts(next(portfolios.in_blocks(_SAMPLE))[1])["NK225"].scan
    scans = [(ours[n], each.scan_risk) for n in range(1, len(sample), 2) for each in results[n].by_commodity.values()]
    if len(scans) != len(sample) // 2 or any(yen != round(other) for yen, other in scans):
        raise RuntimeError("Kakeme and marginism disagree on the scan risk of a one-product portfolio.")
    return count / (middle - start), len(sample) / (end - middle), len(scans)


def import_executions(accounts: int, contracts: int) -> tuple[float, float]:
    """Seconds to import and book five executions an account, and for a bare COPY of the same file."""
    timed = fills_in(Book(accounts, _DAY, contracts))
    return timed.seconds, timed.baseline


def import_scenarios(contracts: int) -> tuple[int, float, int]:
    """The unpacked megabytes of a scenario file, and the seconds and megabytes that its import takes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Market(contracts).write_scenarios(_DAY, Path(folder))
        with zipfile.ZipFile(path) as archive:
            size = archive.infolist()[0].file_size
        return size // 10**6, *apart("parts.take", "risk", path)[1:]


def take(kind: str, path: Path) -> None:
    import_file(kind, InputFile.read(path), Actor("benchmark", clock.now()))
