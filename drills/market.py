"""A made-up market that swings enough to raise calls every day, with an SQ every month."""

import csv
import io
import random
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import count

from basics.files import InputFile
from kakeme.demo.market import MarketDay, Moment
from market.calendar import Calendar
from market.expiry import Month, last_trading_day
from market.products import Kind, Terms, catalogue

FIRST_DAY, INDEX = date(2026, 6, 8), 40_000
CASH = ["id", "account", "at", "kind", "amount"]
EXECUTIONS = ["id", "account", "at", "instrument", "side", "effect", "quantity", "price"]


def table(name: str, rows: Iterable[Sequence[object]]) -> InputFile:
    csv.writer(text := io.StringIO()).writerows(rows)
    return InputFile(name, text.getvalue().encode())


def market_days(rng: random.Random, calendar: Calendar) -> Iterator[MarketDay]:
    day, index = FIRST_DAY, float(INDEX)
    for _ in count():
        opening = index * (1 + rng.gauss(0, 0.01))
        index = opening * (1 + rng.gauss(0, 0.02)) + (INDEX - opening) / 10
        yield MarketDay(day, Moment(day, opening, 0.25), Moment(day, index, 0.25), _listed(day, calendar), False)
        day = calendar.next_business_day(day)


def price_file(market: MarketDay, calendar: Calendar) -> InputFile:
    return table(f"rb{market.date:%Y%m%d}.csv", market.price_rows(calendar))


def sq_file(market: MarketDay) -> InputFile:
    """Every day has one. It is used only if something has expired."""
    return table("sq.csv", [["date", "underlying", "value"], [market.date, "日経225", f"{market.at_open.index:.2f}"]])


def _listed(day: date, calendar: Calendar) -> list[Terms]:
    mini, options = catalogue()["FUT_225M"], catalogue()["OPT_225"]
    ends = (last_trading_day(mini.expiry, Month.of(day).plus(n), calendar) for n in range(3))
    return [
        terms
        for last in [each for each in ends if each >= day][:2]
        for terms in (
            Terms(mini, Kind.FUTURE, last),
            *(Terms(options, kind, last, Decimal(INDEX)) for kind in (Kind.CALL, Kind.PUT)),
        )
    ]
