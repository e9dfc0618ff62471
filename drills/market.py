"""A made-up market that swings enough to raise calls every day, with an SQ every month."""

import csv
import io
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import count, islice

from basics.files import InputFile
from kakeme.demo.market import MarketDay, Moment
from market import tona
from market.calendar import Calendar
from market.expiry import Month, last_trading_day
from market.products import Kind, Terms, catalogue

FIRST_DAY, INDEX = date(2026, 6, 8), 40_000
CASH = ["id", "account", "at", "kind", "amount"]
EXECUTIONS = ["id", "account", "at", "instrument", "side", "effect", "quantity", "price"]
_TONA_STRIKE, _TIME_VALUE = Decimal("99.25"), Decimal("0.02")


@dataclass(frozen=True)
class Day:
    """Osaka's market and TFX's."""

    osaka: MarketDay
    rates: dict[Terms, Decimal]  # the closes of TFX's two nearest futures

    @property
    def date(self) -> date:
        return self.osaka.date

    @property
    def tfx(self) -> list[Terms]:
        options = catalogue()[tona.OPTIONS]
        return [
            terms
            for future in self.rates
            for terms in (
                future,
                *(Terms(options, kind, future.last_trading_day, _TONA_STRIKE) for kind in (Kind.CALL, Kind.PUT)),
            )
        ]

    def price(self, contract: str, *, at_night: bool = False) -> Decimal:
        terms = Terms.parse(contract)
        if terms.product.is_nikkei:
            return Decimal((self.osaka.at_close if at_night else self.osaka.at_open).price(terms))
        if terms.strike is None:
            return self.rates[terms]
        return terms.intrinsic_value(self.rates[terms.future]) + _TIME_VALUE


def table(name: str, rows: Iterable[Sequence[object]]) -> InputFile:
    csv.writer(text := io.StringIO()).writerows(rows)
    return InputFile(name, text.getvalue().encode())


def market_days(rng: random.Random, calendar: Calendar, first: date = FIRST_DAY) -> Iterator[MarketDay]:
    day, index = first, float(INDEX)
    for _ in count():
        opening = index * (1 + rng.gauss(0, 0.01))
        index = opening * (1 + rng.gauss(0, 0.02)) + (INDEX - opening) / 10
        yield MarketDay(day, Moment(day, opening, 0.25), Moment(day, index, 0.25), _listed(day, calendar), False)
        day = calendar.next_business_day(day)


def with_tfx(days: Iterable[MarketDay], rng: random.Random, calendar: Calendar) -> Iterator[Day]:
    for day in days:
        months = (Month(2026, 3).plus(3 * n) for n in count())
        futures = (tona.future_of(month, calendar) for month in months)
        listed = islice((each for each in futures if each.last_trading_day >= day.date), 2)
        yield Day(day, {each: _TONA_STRIKE + rng.randint(-40, 40) * tona.TICK for each in listed})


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
