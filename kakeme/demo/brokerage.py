"""Running the demo's weeks: its files go through an inbox and the scheduled job, as a firm's would."""

import csv
import io
import os
import random
import secrets
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

from django.contrib.auth.models import Permission, User

from accounts.models import Restriction
from basics import clock
from kakeme.demo.customers import Customer, make_customers
from kakeme.demo.market import CRASH, FIRST_DAY, MarketDay, market_days
from ledger.models import Lot
from margin.models import Call, CallStatus, PublishedDay
from market.models import load_calendar
from settlement import close, jobs
from settlement.days import TradingDay
from settlement.schedule import Report, require_done

CUSTOMERS = 300
HOUSE = """\
base = "current"

[margin]
method = "span"
span_source = "price_file"

[margin.house_span]
price_scan_range = 1_800_000
volatility_scan_range = 0.05
spread_rate = 60_000
short_option_minimum = 400_000
"""
_AFTER_THE_CRASH = f"""\
effective_from = {max(CRASH)}

[margin.house_span]
price_scan_range = 2_700_000
volatility_scan_range = 0.12
"""


def build(seed: int, report: Report) -> str:
    """Fills an empty database, and gives what a newcomer needs to know."""
    rng = random.Random(seed)
    days, customers = market_days(rng, load_calendar()), make_customers(CUSTOMERS, rng)
    with tempfile.TemporaryDirectory() as inbox:
        firm = _Firm(Path(inbox), customers, rng)
        firm.deliver("house.toml", HOUSE.encode())
        firm.deliver_rows(
            "accounts.csv",
            [["account", "name", "course"], *((c.number, c.name, c.course) for c in customers)],
        )
        for number, day in enumerate(days, start=1):
            firm.live_through(day)
            report(f"[{number}/{len(days)}] {day.date}: {close.summary(PublishedDay.objects.get(day=day.date))}")
    return f"{_sign_ins()}\nSQ was on 2026-03-13, and the market crashed on {min(CRASH)}."


@dataclass(frozen=True)
class _Firm:
    inbox: Path
    customers: Sequence[Customer]
    rng: random.Random

    def live_through(self, market: MarketDay) -> None:
        day, tag = TradingDay.load(market.date), f"{market.date:%Y%m%d}"
        if market.date == max(CRASH):
            self.deliver(f"house_{tag}.toml", _AFTER_THE_CRASH.encode())
        if market.is_sq_day:
            sq = [market.date, "日経225", f"{market.at_open.index:.2f}"]
            self.deliver_rows(f"sq_{tag}.csv", [["date", "underlying", "value"], sq])
        opening = ([market.date, terms.name, market.at_open.price(terms)] for terms in market.contracts)
        self.deliver_rows(f"opening_prices_{tag}.csv", [["date", "instrument", "price"], *opening])
        self._tick(market.date, day.opens)

        self.deliver_rows(f"cash_{tag}.csv", self._cash(market.date))
        self.deliver_rows(f"executions_{tag}.csv", self._executions(market))
        self._tick(market.date, day.deadline)

        self.deliver_rows(f"rb{tag}.csv", market.price_rows(day.calendar), "cp932")
        self._tick(market.date, day.cut_off)

    def deliver(self, name: str, content: bytes) -> None:
        (self.inbox / name).write_bytes(content)
        os.utime(self.inbox / name, (0, 0))  # it is whole, so the inbox need not wait for it to settle

    def deliver_rows(self, name: str, rows: Iterable[Sequence[object]], encoding: str = "utf-8") -> None:
        csv.writer(text := io.StringIO()).writerows(rows)
        self.deliver(name, text.getvalue().encode(encoding))

    def _tick(self, day: date, now: datetime) -> None:
        require_done(day, jobs.tick(self.inbox, now, lambda line: None))

    def _cash(self, day: date) -> list[Sequence[object]]:
        calls = Call.objects.filter(status=CallStatus.OPEN).order_by("amount")
        owed = dict(calls.values_list("account__number", "amount"))  # the larger, of a call and a deficit
        rows: list[Sequence[object]] = [["id", "account", "at", "kind", "amount"]]
        for customer in self.customers:
            if day == FIRST_DAY:
                at, movements = clock.stamp(clock.at(day, time(8))), customer.opening_cash()
            elif customer.number in owed:
                at, movements = self._some_time(day), customer.answer(owed[customer.number], self.rng)
            else:
                continue
            rows += [
                [f"C{day:%m%d}-{customer.number}-{kind}", customer.number, at, kind, yen] for kind, yen in movements
            ]
        return rows

    def _executions(self, market: MarketDay) -> list[Sequence[object]]:
        held: dict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
        lots = Lot.objects.filter(remaining__gt=0).order_by("pk")
        for number, name, direction, left in lots.values_list(
            "account__number", "contract__name", "direction", "remaining"
        ):
            held[number][name, direction] += left
        restricted = set(Restriction.objects.values_list("account__number", flat=True))
        rows: list[Sequence[object]] = [["id", "account", "at", "instrument", "side", "effect", "quantity", "price"]]
        for customer in self.customers:
            at, number = self._some_time(market.date), customer.number
            for terms, side, effect, quantity in customer.trades(market, held[number], number in restricted, self.rng):
                price = market.at_open.price(terms)
                rows.append(
                    [
                        f"E{market.date:%m%d}-{len(rows)}",
                        number,
                        at,
                        terms.name,
                        side,
                        effect,
                        quantity,
                        price,
                    ]
                )
        return rows

    def _some_time(self, day: date) -> str:
        return clock.stamp(clock.at(day, time(9)) + timedelta(seconds=self.rng.randrange(6 * 3600)))


def _sign_ins() -> str:
    password = secrets.token_hex(5)
    User.objects.create_superuser("admin", password=password)
    viewer = User.objects.create_user("viewer", password=password, is_staff=True)
    viewer.user_permissions.set(
        Permission.objects.filter(codename__startswith="view_").exclude(content_type__app_label="auth")
    )
    return f"Sign in as admin (everything) or viewer (read-only), with the password {password}"
