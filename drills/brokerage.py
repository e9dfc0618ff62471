"""The simulation: customers, files and staff, one day after another. Every draw comes from the seed."""

import random
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import count, islice

from accounts import restrictions
from accounts.models import Account, Restriction
from basics import clock
from basics.files import InputFile
from drills import auditor
from drills.auditor import Transfer, Witness
from drills.market import CASH, EXECUTIONS, market_days, price_file, sq_file, table
from drills.mishaps import Job, Queue
from kakeme.demo.brokerage import HOUSE
from kakeme.demo.market import MarketDay
from ledger.models import Correction, Execution, Lot
from margin.models import NOT_BEGUN, Call, CallStatus, Liquidation, LiquidationStatus, PublishedDay
from market.models import SettlementPrice, load_calendar
from orders.entry import placing
from orders.funds import transfers
from orders.terms import Ticket
from oversight.trail import Actor
from settlement.corrections import changes, market_values
from settlement.day import liquidation
from settlement.day.schedule import run_due
from settlement.intake.imports import import_file
from settlement.review.audit import audit

_SECOND = timedelta(seconds=1)


class Brokerage:
    """Half of the customers order here, on the paper venue. The trades of the others come in files."""

    def __init__(self, seed: int, accounts: int) -> None:
        self.rng, self.queue, self.witness = random.Random(seed), Queue(random.Random(seed)), Witness()
        self.calendar, self.ids = load_calendar(), count(1)
        self.markets = market_days(random.Random(seed), self.calendar)
        self.market: MarketDay
        opening = Actor("simulation", clock.at(date(2026, 6, 1), time(7)))
        import_file("house", InputFile("house.toml", HOUSE.encode()), opening)
        rows = ([f"S{n}", f"Sample {n}", "standard"] for n in range(accounts))
        import_file("accounts", table("accounts.csv", [["account", "name", "course"], *rows]), opening)
        self.numbers = dict(Account.objects.order_by("pk").values_list("pk", "number"))

    def run(self, days: int) -> Iterator[tuple[date, list[str]]]:
        """Each day, with what the auditor found."""
        for self.market in islice(self.markets, days):  # noqa: B020
            day = self.market.date
            self._plan_market()
            for place, account in enumerate(self.numbers):
                self._plan_customer(account, orders_here=place % 2 == 0)
            self.queue.drain()
            self._plan_close()
            self.queue.drain()
            stuck = [f"{step} is not done: {step.detail}" for step in run_due(self._at(23), lambda line: None)]
            called_on = self.calendar.previous_business_day(self.calendar.previous_business_day(day))
            yield day, [*auditor.findings(day, called_on, self.witness), *stuck]
            self._staff_evening()
        yield day, audit()

    def tally(self) -> dict[str, int]:
        rows = {
            "closes": PublishedDay.objects.all(),
            "executions": Execution.objects.all(),
            "settlements at SQ": Execution.objects.exclude(reason__in=["trade", "forced"]),
            "calls": Call.objects.all(),
            "calls met": Call.objects.filter(status=CallStatus.MET),
            "corrections": Correction.objects.all(),
            **{
                f"liquidations {each}": Liquidation.objects.filter(status=each)
                for each in ("complete", "waived", "withdrawn")
            },
        }
        return {name: found.count() for name, found in rows.items()} | self.queue.counts

    def _at(self, hour: float) -> datetime:
        return clock.at(self.market.date, time()) + timedelta(seconds=int(hour * 3600))

    def _import(
        self, kind: str, file: InputFile, at: datetime, by: float, done: Callable[[], object] = lambda: None
    ) -> None:
        self.queue.add(at, Job(partial(import_file, kind, file, Actor("simulation", at)), self._at(by), done))

    def _tick(self, at: datetime, by: float) -> None:
        """One that is put off still thinks that it is `at`, as a worker that stalled after reading the clock would."""
        self.queue.add(at, Job(partial(run_due, at, lambda line: None), self._at(by)))

    def _plan_market(self) -> None:
        self._import("sq", sq_file(self.market), self._at(8), by=15.9)
        if self.rng.random() < 0.8:  # otherwise the jobs are down all day
            for hour in (8.75, 15 + 1 / 3, *(self.rng.uniform(7, 15.9) for _ in range(3))):
                self._tick(self._at(hour), by=15.95)

    def _plan_close(self) -> None:
        self._import("prices", price_file(self.market, self.calendar), self._at(16.5), by=19)
        for hour in (16, 17, 19.5):
            self._tick(self._at(hour), by=22)

    def _plan_customer(self, account: int, *, orders_here: bool) -> None:
        rng, calls = self.rng, Call.objects.filter(account=account, status=CallStatus.OPEN).order_by("-amount")
        if call := calls.first():
            self._plan_answer(call, account)
        elif rng.random() < 0.08 or not self.witness.banked[account]:
            self._pay_by_file(account, self._at(rng.uniform(7, 8.5)), rng.randrange(200_000, 450_000))
        elif rng.random() < 0.3:
            self._transfer(account, self._at(rng.uniform(9, 15)), -rng.randrange(1, 200_000))
        if rng.random() < 0.6:
            self._plan_trade(account, self._at(rng.uniform(9, 15)), orders_here=orders_here)

    def _plan_answer(self, call: Call, account: int) -> None:
        """In time, at the last second, a second late, a yen short, or not at all."""
        rng = self.rng
        at = rng.choice(
            [self._at(rng.uniform(9, 15)), self._at(rng.uniform(9, 15)), call.due_at, call.due_at + _SECOND]
        )
        amount = rng.choice([call.amount, call.amount, call.amount + 100_000, call.amount - 1, 0])
        if amount and rng.random() < 0.6:
            self._pay_by_file(account, at, amount)
        elif amount:
            self._pay_by_file(account, self._at(7), amount, transfer=False)
            self._transfer(account, at, amount)

    def _transfer(self, account: int, at: datetime, amount: int) -> None:
        kind = "transfer_in" if amount > 0 else "transfer_out"
        work = partial(transfers.transfer, account, f"T{next(self.ids)}", kind, abs(amount), at)
        self.queue.add(at, Job(work, at, lambda: self.witness.transfers.append(Transfer(account, at, amount))))

    def _pay_by_file(self, account: int, at: datetime, amount: int, *, transfer: bool = True) -> None:
        def done() -> None:
            self.witness.banked[account] += amount
            self.witness.transfers += [Transfer(account, at, amount)] * transfer

        kinds = ["deposit", "transfer_in"] if transfer else ["deposit"]
        rows = ([f"C{next(self.ids)}", self.numbers[account], at, kind, amount] for kind in kinds)
        self._import("cash", table("cash.csv", [CASH, *rows]), at, by=15.99 if transfer else 8, done=done)

    def _plan_trade(self, account: int, at: datetime, *, orders_here: bool) -> None:
        rng, key = self.rng, f"E{next(self.ids)}"
        lots = Lot.objects.filter(account=account, remaining__gt=0, contract__last_trading_day__gte=self.market.date)
        if (lot := lots.order_by("opened_at").first()) and rng.random() < 0.4:
            terms, what = lot.contract.terms, ("sell" if lot.direction == "long" else "buy", "close", lot.remaining)
        else:
            terms = rng.choice(self.market.contracts + [each for each in self.market.contracts if not each.strike] * 3)
            what = rng.choice(["buy", "sell"]), "open", 1 if terms.strike else rng.randint(1, 4)
        price = self.market.at_open.price(terms)
        if orders_here:
            self.queue.add(
                at, Job(partial(placing.place, account, key, [Ticket(terms.name, *what, price=Decimal(price))], at), at)
            )
            quote = [key, at + _SECOND, terms.name, "trade", price, rng.randint(1, 6)]
            self._import(
                "quotes",
                table("quotes.csv", [["id", "at", "instrument", "kind", "price", "quantity"], quote]),
                at,
                by=15.5,
            )
        else:
            file = table("executions.csv", [EXECUTIONS, [key, self.numbers[account], at, terms.name, *what, price]])
            self._import("executions", file, at, by=15.99, done=lambda: self.witness.executions.add(key))

    def _staff_evening(self) -> None:
        rng, staff = self.rng, Actor("staff", self._at(23.5))

        def do(act: Callable[..., object], *arguments: object, done: Callable[[], object] = lambda: None) -> None:
            self.queue.add(staff.now, Job(partial(act, *arguments, "Simulated", staff), staff.now, done))
            self.queue.drain()

        recent = self.market.date - timedelta(4)
        trades = list(Execution.objects.filter(reason="trade", trading_day__gte=recent).order_by("pk"))
        if trades and rng.random() < 0.4:
            wrong = rng.choice(trades)
            if rng.random() < 0.5:
                do(changes.cancel_execution, wrong)
            else:
                do(changes.amend_execution, wrong, {"price": wrong.price + 5 * rng.randint(1, 40)})
        if rng.random() < 0.3:
            row = rng.choice(list(SettlementPrice.objects.filter(day__gte=recent).order_by("day", "contract__name")))
            do(
                market_values.correct_price,
                row.day,
                row.contract.name,
                round(row.price * rng.randint(98, 102) / 100, 0),
            )
        for each in Liquidation.objects.filter(status__in=NOT_BEGUN).order_by("call__account"):
            if rng.random() < 0.15:
                do(liquidation.waive, each, done=partial(self.witness.waived.add, each.pk))
            elif each.status == LiquidationStatus.HELD:
                do(liquidation.release, each)
        for restriction in Restriction.objects.filter(lifted_at=None).order_by("account", "since"):
            if rng.random() < 0.8:
                do(restrictions.lift, restriction)
