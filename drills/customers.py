"""The load drill's customers. Each transfers in, sends two orders at once with money for one, reads, and cancels."""

import random
import threading
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from django.contrib.auth.models import User

from accounts import tokens
from accounts.models import Account, CustomerLogin, Scope
from basics import clock
from benchmarks.loading import load
from drills.load_gateway import Gateway
from drills.market import CASH
from drills.waits import BARE, MARGIN, TRANSFER, Waits
from orders.funds.standing import Standing
from oversight.trail import Actor

_MINI, _OPTION = "FUT_225M_260910", "CAL_225_260910_40000"
_DEPOSIT, _TRANSFER = 10_000_000, 1_000
_TRADES_ONE_ROUND_IN = 4


@dataclass
class Customer:
    account: Account
    secret: str
    lots: int  # of the option. Their premium is two thirds of the account's cash, so no margin rule allows it twice
    transferred: int = 0  # as far as it has been told
    holds_a_mini: bool = False


class Crowd:
    def __init__(self, address: str, count: int, prices: dict[str, Any], longest_pause: float) -> None:
        """Its customers are accounts of the book that have positions and no call, evenly spaced by id."""
        self.waits, self.prices, self.longest_pause = Waits(address), prices, longest_pause
        sound = list(Account.objects.filter(call=None).order_by("pk").values_list("pk", flat=True))
        accounts = Account.objects.filter(pk__in=[sound[(2 * n + 1) * len(sound) // (2 * count)] for n in range(count)])
        deposits = ([f"load-{each.pk}", each.number, clock.now(), "deposit", _DEPOSIT] for each in accounts)
        load("cash", "cash.csv", [CASH, *deposits], clock.now())
        self.customers = list(map(self._enrol, accounts))
        self.gateway = Gateway(self.waits, prices, {each.number for each in accounts})
        self.accepted_together: set[int] = set()

    @contextmanager
    def at_work(self) -> Iterator[None]:
        stop = threading.Event()
        with ThreadPoolExecutor(len(self.customers) + 1) as pool:
            working = [pool.submit(self._work, each, stop) for each in self.customers]
            working.append(pool.submit(self.gateway.work, stop))
            try:
                yield
            finally:
                stop.set()
        for each in working:
            each.result()

    def unbooked(self) -> dict[str, int]:
        """By account, the yen by which its books differ from the transfers that it was told had been taken."""
        left = ((each, Standing.load(each.account.pk, clock.now()).general_cash) for each in self.customers)
        return {each.account.number: yen for each, cash in left if (yen := cash - _DEPOSIT + each.transferred)}

    def faults(self, longest: float) -> list[str]:
        return [
            *self.waits.faults(longest),
            *(f"account {number}: {yen:,} yen of transfers in are lost" for number, yen in self.unbooked().items()),
            *["an account had two orders accepted with money for one"] * (2 in self.accepted_together),
            *["no order was accepted"] * (not self.accepted_together),
            *["no transfer was taken"] * (not any(each.transferred for each in self.customers)),
        ]

    def _enrol(self, account: Account) -> Customer:
        login = CustomerLogin.objects.create(user=User.objects.create_user(account.number), account=account)
        secret = tokens.issue(login.user, "load", [Scope.READ, Scope.TRADE, Scope.MANAGE], Actor("drill", clock.now()))
        cash = Standing.load(account.pk, clock.now()).cash
        return Customer(account, secret, int(cash * 2 // 3 // (self.prices[_OPTION] * 1000)))

    def _work(self, customer: Customer, stop: threading.Event) -> None:
        with ThreadPoolExecutor(2) as pair:
            while not stop.wait(random.uniform(0, self.longest_pause)):
                self._read(customer)
                transfer = {"kind": "transfer_in", "amount": _TRANSFER}
                if self.waits.ask(customer.secret, TRANSFER, "transfers/", transfer).is_success:
                    customer.transferred += _TRANSFER
                sent = [pair.submit(self._order, customer, _OPTION, "buy", "open", customer.lots) for _ in range(2)]
                accepted = [order for each in sent for order in each.result()]
                # The clock may leap between the two, and then the first has lapsed.
                self.accepted_together.update(Counter(order["lapses_at"] for order in accepted).values())
                self._read(customer)
                for order in accepted:
                    self._cancel(customer, order["id"], stop)
                if not random.randrange(_TRADES_ONE_ROUND_IN):
                    self._trade(customer)

    def _read(self, customer: Customer) -> None:
        for what, path in random.sample([(MARGIN, "account/"), (BARE, f"bare/{customer.account.pk}/")], 2):
            self.waits.ask(customer.secret, what, path)

    def _order(self, customer: Customer, instrument: str, side: str, effect: str, lots: int) -> list[dict[str, Any]]:
        ticket = {"instrument": instrument, "side": side, "effect": effect, "quantity": lots}
        body = {"orders": [ticket | {"price": str(self.prices[instrument])}]}
        return list(self.waits.ask(customer.secret, "order", "orders/", body).body.get("orders", ()))

    def _cancel(self, customer: Customer, order: int, stop: threading.Event) -> None:
        while (answer := self.waits.ask(customer.secret, "cancel", f"orders/{order}/cancel/", {})).is_busy:
            if stop.wait(1):
                return
        if answer.is_success or answer.outcome == "not_working":  # a lapsed order holds margin until it is heard of
            self.gateway.cancelled(order)

    def _trade(self, customer: Customer) -> None:
        """It opens and closes by turns, so the account keeps about as many positions as it had."""
        side, effect = ("sell", "close") if customer.holds_a_mini else ("buy", "open")
        for order in self._order(customer, _MINI, side, effect, 1):
            self.gateway.fill(order["id"], _MINI, 1, urgent=True)
            customer.holds_a_mini = not customer.holds_a_mini
