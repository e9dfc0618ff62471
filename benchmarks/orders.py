"""Accepting an order for an account of 20 positions and 10 working orders, against a bare transaction."""

import random
import statistics
import time
from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal

import click

from kakeme.startup import started

WARM_UP = 50
POSITIONS, WORKING = 20, 10


@click.command()
@click.option("--count", default=2000, show_default=True, type=click.IntRange(2), help="Orders timed.")
def main(count: int) -> None:
    with started(scratch=True):
        _time_orders(count)


def _time_orders(count: int) -> None:
    from django.db import connection, transaction

    from accounts.models import Account
    from basics.database import fetch
    from benchmarks.loading import load
    from kakeme.demo.brokerage import HOUSE
    from kakeme.demo.market import market_days
    from ledger.trading_day import TradingDay
    from market.calendar import Calendar
    from orders.entry import placing
    from orders.terms import Ticket
    from oversight.trail import Actor
    from settlement.day.schedule import close_day

    rng = random.Random(1)
    market = market_days(rng, Calendar())[0]
    day = TradingDay.load(market.date)
    held, now = rng.sample(market.contracts, POSITIONS + WORKING + 1), day.following.opens + timedelta(hours=1)
    cash = [[kind, "A", day.opens, kind, 10**10] for kind in ("deposit", "transfer_in")]
    trades = [
        [n, "A", day.opens, terms.name, rng.choice(["buy", "sell"]), "open", 2, market.at_close.price(terms)]
        for n, terms in enumerate(held[:POSITIONS])
    ]
    load("house", "house.toml", HOUSE, now)
    load("accounts", "accounts.csv", [["account", "name", "course"], ["A", "Sample", "standard"]], now)
    load("prices", f"rb{day.date:%Y%m%d}.csv", market.price_rows(day.calendar), now)
    load("cash", "cash.csv", [["id", "account", "at", "kind", "amount"], *cash], now)
    load(
        "executions",
        "executions.csv",
        [["id", "account", "at", "instrument", "side", "effect", "quantity", "price"], *trades],
        now,
    )
    close_day(day.date, day.cut_off, lambda line: None)
    account = Account.objects.get()
    *working, timed = (
        Ticket(terms.name, rng.choice(["buy", "sell"]), "open", 1, price=Decimal(market.at_close.price(terms)))
        for terms in held[POSITIONS:]
    )
    for number, ticket in enumerate(working):
        placing.place(account.pk, f"w{number}", [ticket], now)
    with connection.cursor() as cursor:
        cursor.execute("CREATE TABLE bare (id bigserial PRIMARY KEY, account bigint)")

    def bare() -> None:
        with transaction.atomic(), connection.cursor() as cursor:
            fetch("SELECT id FROM accounts_account WHERE id = %s FOR UPDATE", [account.pk])
            cursor.execute("INSERT INTO bare (account) VALUES (%s)", [account.pk])

    def measure(work: Callable[[], object], times: list[float]) -> None:
        start = time.perf_counter()
        work()
        times.append((time.perf_counter() - start) * 1000)

    floor: list[float] = []
    accepted: list[float] = []
    for number in range(WARM_UP + count):  # in turns, so that both meet the same noise
        measure(bare, floor)
        measure(lambda key=f"t{number}": placing.place(account.pk, key, [timed], now), accepted)  # type: ignore[misc]
        placing.cancel(account.order_set.get(reference=f"t{number}"), Actor("benchmark", now))
    for name, percentile in (("median", 49), ("99th percentile", 98)):
        base, ours = (statistics.quantiles(times[WARM_UP:], n=100)[percentile] for times in (floor, accepted))
        print(f"{name}: order {ours:.2f} ms, bare transaction {base:.2f} ms, ratio {ours / base:.1f}")


if __name__ == "__main__":
    main()
