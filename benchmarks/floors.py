"""Baselines: bare COPY by psql, into tables that have no index or constraint."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

from kakeme.servers.binaries import postgres_tools

_PSQL = postgres_tools() / "psql"


def close_floor() -> float:
    """The open lots out, and one valuation for each account in."""
    with tempfile.NamedTemporaryFile() as rows:
        latest = "SELECT * FROM margin_valuation WHERE day = (SELECT max(day) FROM margin_publishedday)"
        _psql(rf"\copy ({latest}) TO '{rows.name}'", "CREATE TABLE bare (LIKE margin_valuation)")
        lots = "SELECT * FROM ledger_lot WHERE remaining > 0"
        seconds = _psql(rf"\copy ({lots}) TO '{os.devnull}'", rf"\copy bare FROM '{rows.name}'")
    _psql("DROP TABLE bare")
    return seconds


def import_floor(executions: Path) -> float:
    columns = "id text, account text, at timestamptz, instrument text, side text, effect text, lots int, price numeric"
    _psql(f"CREATE TABLE bare ({columns})")
    seconds = _psql(rf"\copy bare FROM '{executions}' CSV HEADER")
    _psql("DROP TABLE bare")
    return seconds


def _psql(*commands: str) -> float:
    command = [str(_PSQL), "-Xq", "-vON_ERROR_STOP=1", os.environ["DATABASE_URL"]]
    start = time.perf_counter()
    subprocess.run([*command, *(f"--command={each}" for each in commands)], check=True)
    return time.perf_counter() - start
