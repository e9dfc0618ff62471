"""A seeded book of five lots an account, taken through trading days by the importers and the scheduled job."""

import random
import tempfile
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from django.db import connection

from basics.files import InputFile
from benchmarks.bulk import unguarded
from benchmarks.loading import load
from benchmarks.market_files import CONTRACTS, INDEX, SQ_DAY, VAR_PARAMETERS, Market
from ledger.trading_day import TradingDay
from margin.models import Call, CallStatus
from market.models import Contract
from oversight.trail import Actor
from settlement.day.schedule import require_done, run_due
from settlement.intake.imports import import_file

EXECUTIONS = ["id", "account", "at", "instrument", "side", "effect", "quantity", "price"]
_CASH = ["id", "account", "at", "kind", "amount"]
_CALLED_ONE_IN, _ROWS_A_FILE = 50, 100_000
_SEEDED = ("accounts_account", "ledger_execution", "ledger_lot", "ledger_entry")
# An account's first lot is a future. One account in 50 has no money and only short lots.
_SEED = f"""
    SELECT setseed(0.5);
    INSERT INTO accounts_account (number, name, status, since, course, kana, email, address, remitter_code, payout_bank)
    SELECT n, 'Sample ' || n, 'open', %(at)s, 'standard', '', 'sample' || n || '@example.com', '', '', ''
    FROM generate_series(1, %(accounts)s) n;
    CREATE TEMPORARY TABLE listed AS
    SELECT * FROM unnest(%(ids)s::bigint[], %(prices)s::numeric[]) WITH ORDINALITY AS listed (id, price, place);
    INSERT INTO ledger_execution (origin, reference, account_id, contract_id, at, trading_day, side, effect, quantity,
                                  price, reason, simulated, file, batch, amount, fee)
    SELECT 'file', 'S' || n, account, listed.id, %(at)s, %(day)s, side, 'open', quantity, price, 'trade', false, '',
           0, 0, 0
    FROM (
        SELECT n, n %% %(accounts)s + 1 AS account, 1 + floor(random() * 5) AS quantity,
               1 + floor(random() * CASE WHEN n < %(accounts)s THEN %(futures)s ELSE %(listed)s END)::bigint AS place,
               CASE WHEN (n + 1) %% {_CALLED_ONE_IN} = 0 OR random() < 0.5 THEN 'sell' ELSE 'buy' END AS side
        FROM generate_series(0, 5 * %(accounts)s - %(accounts)s / 4 - 1) n
    ) drawn JOIN listed USING (place) ORDER BY n;
    INSERT INTO ledger_lot (execution_id, account_id, contract_id, direction, opened_at, price, remaining)
    SELECT id, account_id, contract_id, CASE side WHEN 'buy' THEN 'long' ELSE 'short' END, at, price, quantity
    FROM ledger_execution;
    INSERT INTO ledger_entry (account_id, kind, debit, credit, amount, at, trading_day, value_date)
    SELECT id, kind, debit, credit, 1000000000, %(at)s, %(day)s, %(day)s
    FROM accounts_account, (VALUES ('deposit', 'bank', 'general'), ('transfer_in', 'general', 'futures'))
        AS posting (kind, debit, credit)
    WHERE id %% {_CALLED_ONE_IN} > 0;
"""


class Book:
    def __init__(self, accounts: int, first: date, contracts: int = CONTRACTS, *, tidies: bool = True) -> None:
        """It opens on the day before `first`. SQL writes all but the lots that the next day will close."""
        self.accounts, self.market, self.rng = accounts, Market(contracts), random.Random(1)
        self.tidies = tidies
        self.day = day = TradingDay.load(self.market.calendar.previous_business_day(first))
        self.opened: list[list[object]] = []
        load("house", "house.toml", 'base = "current"\nmargin.method = "span"', day.opens)
        self._load_market("span")
        ids = dict(Contract.objects.values_list("name", "pk"))
        given = {"ids": [ids[terms.name] for terms in self.market.contracts], "prices": self.market.prices}
        sizes = {"accounts": accounts, "futures": self.market.futures, "listed": len(ids)}
        with unguarded(*_SEEDED), connection.cursor() as cursor:
            cursor.execute(_SEED, given | sizes | {"at": day.opens, "day": day.date})
        self.tidy()
        self.trade(accounts // 4)
        self.run_through(day.cut_off)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"market": len(self.market.contracts), "day": self.day.date}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In a process that has the same books, or a copy of them."""
        vars(self).update(state, market=Market(state["market"]), day=TradingDay.load(state["day"]))

    def reach_the_cut_off(self, method: str = "span") -> None:
        """Of the next day, so that only its close is left."""
        self.next_day(method)
        self.trade()
        self.tidy()

    def reach_sq(self) -> None:
        """From the close of its eve."""
        self.next_day()
        self.run_through(self.day.opens - timedelta(minutes=1))
        self.tidy()

    def next_day(self, method: str = "span") -> None:
        """Loads the next day's market files, and cash that meets each call and leaves again after the deadline."""
        self.day = day = self.day.following
        load("house", "house.toml", f'effective_from = {day.date}\nmargin.method = "{method}"', day.begins)
        self._load_market(method)
        calls = Call.objects.filter(status=CallStatus.OPEN).order_by("account", "-amount").distinct("account")
        times = {"deposit": day.begins, "transfer_in": day.begins, "transfer_out": day.deadline + timedelta(minutes=1)}
        owed = list(calls.values_list("pk", "account__number", "amount"))
        cash = ([f"{kind}{pk}", number, at, kind, yen] for pk, number, yen in owed for kind, at in times.items())
        load("cash", "cash.csv", [_CASH, *cash], day.begins)
        if day.date == SQ_DAY:
            load("sq", "sq.csv", [["date", "underlying", "value"], [SQ_DAY, "日経225", INDEX]], day.begins)

    def trade(self, count: int | None = None) -> None:
        """Half an execution for each account, booked as the job would book them in the course of the day."""
        rows = list(self.executions(count or self.accounts // 2))
        for start in range(0, len(rows), _ROWS_A_FILE):
            load("executions", "executions.csv", [EXECUTIONS, *rows[start : start + _ROWS_A_FILE]], self.day.opens)
        self.run_through(self.day.cut_off - timedelta(minutes=1))

    def executions(self, count: int, since: datetime | None = None) -> Iterator[list[object]]:
        """Closes what the last day's executions opened, and opens as much again. All is in the two later months."""
        day, closing, self.opened = self.day, self.opened[: count // 2], []
        start, seconds = (since, int((day.closes - since).total_seconds()) // 2) if since else (day.opens, 20_000)
        for n, (_, account, _, name, side, _, *rest) in enumerate(closing):
            yield [f"C{day.date}-{n}", account, start, name, "buy" if side == "sell" else "sell", "close", *rest]
        later = [(terms.name, self.market.prices[n]) for n, terms in enumerate(self.market.contracts) if n % 3]
        for n in range(count - len(closing)):
            account, (name, price) = self.rng.randrange(1, self.accounts), self.rng.choice(later)
            what = [name, self.rng.choice(["buy", "sell"]), "open", self.rng.randint(1, 5), price]
            at = start + timedelta(seconds=n * seconds // count)
            self.opened.append([f"O{day.date}-{n}", account - (account % _CALLED_ONE_IN == 0), at, *what])
            yield self.opened[-1]

    def run_through(self, moment: datetime) -> None:
        require_done(self.day.date, run_due(moment, lambda line: None))

    def tidy(self) -> None:
        """What autovacuum and the checkpointer would have done in the hours that the benchmark skips."""
        if not self.tidies:
            return
        with connection.cursor() as cursor:
            cursor.execute("VACUUM ANALYZE")
            cursor.execute("CHECKPOINT")

    def _load_market(self, method: str) -> None:
        day, now = self.day.date, self.day.begins
        load("prices", f"rb{day:%Y%m%d}.csv", self.market.price_rows(day), now)
        if method == "span":
            load("risk", "jsc.spn", self.market.span_text(day), now)
            return
        load("risk", f"VaRParameter_{day:%Y%m%d}_1600.csv", VAR_PARAMETERS, now)
        with tempfile.TemporaryDirectory() as folder:
            import_file("risk", InputFile.read(self.market.write_scenarios(day, Path(folder))), Actor("benchmark", now))
