"""Accepting an order for an account of 20 positions and 10 working orders, against a bare transaction."""

import operator
import random
import statistics
import time
from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal
from functools import partial
from itertools import accumulate
from typing import NamedTuple, TypeVar

import click

from kakeme.startup import started

WARM_UP = 50
POSITIONS, WORKING = 20, 10
_Result = TypeVar("_Result")
_VAR = 'base = "current"\nmargin.var_source = "estimate"\n'


class Case(NamedTuple):
    working: int = WORKING
    placed: int = 1  # more than one go as a basket
    most_lots: int = 1
    under_var: bool = False


CASES = {
    "usual": Case(),
    "eight": Case(working=7, most_lots=9, under_var=True),
    "basket": Case(working=0, placed=50, most_lots=3),
    "basket-var": Case(working=0, placed=50, most_lots=3, under_var=True),
}


@click.command()
@click.option("--count", default=2000, show_default=True, type=click.IntRange(2), help="Orders timed.")
@click.option("--case", default="usual", show_default=True, type=click.Choice(list(CASES)))
@click.option("--last-yen", is_flag=True, help="Leave no margin to spare, so that the worst case must be searched for.")
def main(count: int, case: str = "usual", last_yen: bool = False) -> None:
    with started(scratch=True):
        _time_orders(count, CASES[case], last_yen)


def _time_orders(count: int, case: Case, last_yen: bool) -> None:
    from django.db import connection, transaction

    from accounts.models import Account
    from basics.database import fetch
    from benchmarks.loading import load
    from kakeme.demo.brokerage import HOUSE
    from kakeme.demo.market import market_days
    from ledger.trading_day import TradingDay
    from market.calendar import Calendar
    from orders.entry import placing
    from orders.funds import transfers
    from orders.terms import OrderType, Ticket
    from oversight.trail import Actor
    from settlement.day.schedule import close_day

    rng = random.Random(1)
    market = market_days(rng, Calendar())[0]
    day = TradingDay.load(market.date)
    held = rng.sample(market.contracts, POSITIONS + case.working + case.placed)
    now = day.following.opens + timedelta(hours=1)
    cash = [[kind, "A", day.opens, kind, 10**10] for kind in ("deposit", "transfer_in")]
    trades = [
        [n, "A", day.opens, terms.name, rng.choice(["buy", "sell"]), "open", 2, market.at_close.price(terms)]
        for n, terms in enumerate(held[:POSITIONS])
    ]
    load("house", "house.toml", _VAR if case.under_var else HOUSE, now)
    if case.under_var:
        moves = (1 + rng.gauss(0, 0.012) for _day in range(1400))
        levels = accumulate(moves, operator.mul, initial=float(market.at_close.index))
        closes = [[day.date - timedelta(days), f"{level:.2f}"] for days, level in enumerate(levels)]
        load("index", "index.csv", [["date", "close"], *closes[:0:-1]], now)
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
    sides = [rng.choice(["buy", "sell"]) for _terms in held[POSITIONS:]]
    tickets = [
        Ticket(terms.name, side, "open", rng.randint(1, case.most_lots), price=Decimal(market.at_close.price(terms)))
        for terms, side in zip(held[POSITIONS:], sides, strict=True)
    ]
    for number, ticket in enumerate(tickets[: case.working]):
        placing.place(account.pk, f"w{number}", [ticket], now)
    timed, type = tickets[case.working :], OrderType.BASKET if case.placed > 1 else OrderType.NORMAL
    worst = placing.preview(account.pk, timed, now, type).funds.worst_case()
    print(f"requirement {worst.power.requirement:,} yen, of which {worst.allowance:,} are a bound's allowance")
    if last_yen:
        transfers.transfer(account.pk, "spare", "transfer_out", worst.power.amount, now)
    with connection.cursor() as cursor:
        cursor.execute("CREATE TABLE bare (id bigserial PRIMARY KEY, account bigint)")

    def bare() -> None:
        with transaction.atomic(), connection.cursor() as cursor:
            fetch("SELECT id FROM accounts_account WHERE id = %s FOR UPDATE", [account.pk])
            cursor.execute("INSERT INTO bare (account) VALUES (%s)", [account.pk])

    def measure(work: Callable[[], _Result], times: list[float]) -> _Result:
        start = time.perf_counter()
        result = work()
        times.append((time.perf_counter() - start) * 1000)
        return result

    floor: list[float] = []
    accepted: list[float] = []
    for number in range(WARM_UP + count):  # in turns, so that both meet the same noise
        measure(bare, floor)
        for order in measure(partial(placing.place, account.pk, f"t{number}", timed, now, type), accepted):
            placing.cancel(order, Actor("benchmark", now))
    for name, percentile in (("median", 49), ("99th percentile", 98)):
        base, ours = (statistics.quantiles(times[WARM_UP:], n=100)[percentile] for times in (floor, accepted))
        print(f"{name}: order {ours:.2f} ms, bare transaction {base:.2f} ms, ratio {ours / base:.1f}")


if __name__ == "__main__":
    main()
