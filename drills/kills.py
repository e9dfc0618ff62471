"""SIGKILL in the middle of imports, liquidations, deadlines and closes. The reports must be an undisturbed run's."""

import os
import random
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import time as time_of_day
from itertools import cycle, islice
from pathlib import Path

import click
import django
import psycopg

from basics import clock
from drills.cluster import Cluster
from drills.killing import VICTIMS, Killing

# What a reader can see of each day. None of it may ever be other than all there, or not there yet.
_VISIBLE = """
    SELECT 'valuations', day, count(*), sum(margin_received), sum(v.requirement)
    FROM margin_publishedday LEFT JOIN margin_valuation v USING (day) GROUP BY day
    UNION ALL
    SELECT 'calls', day, count(call.id), sum(amount), count(published_at)
    FROM margin_publishedday FULL JOIN margin_call call USING (day) GROUP BY day
    UNION ALL
    SELECT 'fills', trading_day, count(*), sum(quantity), sum(price) FROM (
        SELECT trading_day, quantity, price FROM ledger_execution WHERE origin = 'file'
        UNION ALL SELECT trading_day, quantity, price FROM ledger_stagedfill
    ) of_files GROUP BY 2
    UNION ALL
    SELECT 'repayments', trading_day, count(*), sum(amount), 0 FROM ledger_entry WHERE kind = 'repayment' GROUP BY 2
"""
# A step goes a range of accounts at a time, but no account may ever be seen half done.
_HALF_DONE = """
    WITH today AS (SELECT coalesce(max(day), '-infinity') AS after FROM margin_publishedday)
    SELECT 'execution ' || reference FROM ledger_execution own, today
    WHERE trading_day > after AND batch IS NOT NULL AND (
        quantity <> CASE effect
            WHEN 'open' THEN (SELECT count(*) * own.quantity FROM ledger_lot WHERE execution_id = own.id)
            ELSE (SELECT coalesce(sum(quantity), 0) FROM ledger_lotclosing WHERE execution_id = own.id) END
        OR abs(amount) + fee <> (
            SELECT coalesce(sum(amount), 0) FROM ledger_entry
            WHERE account_id = own.account_id AND trading_day = own.trading_day AND execution_id = own.id
        )
    )
    UNION ALL
    SELECT 'call ' || id FROM margin_call own, today WHERE day = after AND (
        (status = 'missed') <> EXISTS (SELECT FROM margin_liquidation WHERE call_id = own.id)
        OR kind = 'deficit' AND swept + advanced <> (
            SELECT coalesce(sum(amount), 0) FROM ledger_entry
            WHERE account_id = own.account_id AND trading_day > after AND kind IN ('sweep', 'advance')
        )
    )
"""


@contextmanager
def _reading(url: str, seen: dict[tuple[object, ...], set[tuple[object, ...]]], looks: list[float]) -> Iterator[None]:
    stop = threading.Event()

    def read() -> None:
        while not stop.is_set():
            start = time.monotonic()
            with suppress(psycopg.OperationalError), psycopg.connect(url) as connection:
                for row in connection.execute(_VISIBLE):
                    seen[row[:2]].add(row[2:])
                for (what,) in connection.execute(_HALF_DONE):
                    seen[what,] |= {("half done",), ()}
                looks.append(start)
            stop.wait(2 * (time.monotonic() - start))

    (thread := threading.Thread(target=read)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _disturbed(cluster: Cluster, kills: int, cohort: int, rng: random.Random) -> tuple[Killing, list[str]]:
    from drills.case import write_case

    case, folder = cluster.folder / "case", cluster.folder
    days = write_case(case, (kills + 6) // 4, cohort, rng)  # the first two days have three pieces of work fewer
    clock.set_simulated(folder / "clock", clock.at(days[0], time_of_day(7)))
    replay = cluster.command("replay", case, "--out", folder / "undisturbed")
    for kind, name in (("house", "house.toml"), ("accounts", "accounts.csv"), ("sq", "sq.csv")):
        cluster.run("import", kind, case / name)
    (folder / "inbox").mkdir()
    cluster.start_services()
    if replay.wait():
        raise RuntimeError("the undisturbed run failed")

    killing, looks = Killing(cluster, case, islice(cycle(VICTIMS), kills), rng), list[float]()
    seen: dict[tuple[object, ...], set[tuple[object, ...]]] = defaultdict(set)
    with _reading(cluster.environment["DATABASE_URL"], seen, looks):
        for number, day in enumerate(days):
            killing.take(day, liquidates=number > 1, judges=number > 0)
            click.echo(f"{day} is closed, after {killing.kills.total()} kills", err=True)
    cluster.run("export", "--out", folder / "disturbed")
    cluster.run("audit")
    faults = [f"a reader saw part of {what}: {states}" for what, states in seen.items() if len(states) > 1]
    faults += ["the reader saw nothing"] * (not seen)
    for report in (folder / "undisturbed").iterdir():
        text = report.read_text()
        faults += [f"{report.name} differs"] * (text != (folder / "disturbed" / report.name).read_text())
        click.echo(f"{report.name}: {len(text.splitlines()) - 1:,} rows")
    click.echo(f"The reader looked {len(looks):,} times.")
    return killing, faults


@click.command()
@click.option("--kills", default=300, show_default=True, type=click.IntRange(1, 1000))
@click.option("--cohort", default=300, show_default=True, type=click.IntRange(2), help="New customers a day.")
@click.option("--seed", default=1, show_default=True)
def main(kills: int, cohort: int, seed: int) -> None:
    with tempfile.TemporaryDirectory(prefix="kakeme-drill-") as name, Cluster.temporary(Path(name)) as cluster:
        try:
            killing, faults = _disturbed(cluster, kills, cohort, random.Random(seed))
        except (RuntimeError, TimeoutError) as error:
            raise click.ClickException(f"{Path(name, 'log').read_text()[-6000:]}\n{error}") from error
    click.echo(", ".join(f"{victim} in the {work}: {n}" for (work, victim), n in sorted(killing.kills.items())))
    if faults:
        raise click.ClickException("\n".join(faults))
    click.echo(f"{killing.kills.total()} kills, {killing.in_mid_work} of them in mid-work. The reports are the same.")


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "kakeme.settings"
    django.setup()  # only to write the case; this process reads the books by SQL
    main()
