"""A case folder in which, every day, new customers trade on too little money, and half of them answer their call."""

import random
from collections.abc import Sequence
from datetime import date, time
from itertools import islice
from pathlib import Path

from basics import clock
from basics.files import InputFile
from drills.market import CASH, EXECUTIONS, market_days, price_file, sq_file, table
from kakeme.demo.brokerage import HOUSE
from market.calendar import Calendar

_TRADES = 6  # a customer


def write_case(folder: Path, days: int, cohort: int, rng: random.Random) -> list[date]:
    """Beside the files that a replay reads, each day's own are in a folder named for it."""
    calendar, markets = Calendar(), list(islice(market_days(rng, Calendar()), days))
    whole: dict[str, list[Sequence[object]]] = {"cash.csv": [[*CASH]], "executions.csv": [[*EXECUTIONS]]}
    for number, market in enumerate(markets):
        accounts, morning = range(number * cohort, (number + 1) * cohort), clock.at(market.date, time(9))
        paid = [(account, 50_000) for account in accounts]
        paid += [(account - cohort, 10**8) for account in accounts if number and account % 2]
        cash = [[f"{kind}-{n}-{yen}", n, morning, kind, yen] for n, yen in paid for kind in ("deposit", "transfer_in")]
        trades = [
            [
                f"E{account}-{n}",
                account,
                morning,
                terms.name,
                side,
                "open",
                rng.randint(1, 3),
                market.at_open.price(terms),
            ]
            for account in accounts
            for n, terms in enumerate(rng.choices(market.contracts, k=_TRADES))
            for side in [rng.choice(["buy", "sell"])]
        ]
        for name, rows in (("cash.csv", cash), ("executions.csv", trades)):
            _write(folder / str(market.date), table(name, [whole[name][0], *rows]))
            whole[name] += rows
        _write(folder / "market", price_file(market, calendar))
    customers = ([n, f"Sample {n}", "standard"] for n in range(days * cohort))
    values = [sq_file(market).content.splitlines(keepends=True) for market in markets]
    for file in (
        *(table(name, rows) for name, rows in whole.items()),
        table("accounts.csv", [["account", "name", "course"], *customers]),
        InputFile("sq.csv", b"".join([values[0][0], *(row for _header, row in values)])),
        InputFile("house.toml", HOUSE.encode()),
    ):
        _write(folder, file)
    return [market.date for market in markets]


def _write(folder: Path, file: InputFile) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / file.name).write_bytes(file.content)
