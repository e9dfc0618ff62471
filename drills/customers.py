"""The load drill's customers. Each sends two orders at once with money for one, reads the account, and cancels."""

import json
import random
import statistics
import threading
import time
import urllib.error
import urllib.request
import uuid
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from django.contrib.auth.models import User

from accounts import tokens
from accounts.models import Account, CustomerLogin, Scope
from benchmarks.loading import load
from drills.market import CASH
from oversight.trail import Actor

_LONGEST_PAUSE = 10  # seconds between one customer's rounds
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def enrol(count: int, funds: int, now: datetime) -> list[str]:
    """Gives their tokens."""
    numbers, secrets = [f"L{n}" for n in range(count)], []
    load(
        "accounts",
        "accounts.csv",
        [["account", "name", "course"], *([n, f"Sample {n}", "standard"] for n in numbers)],
        now,
    )
    cash = ([f"{kind}-{n}", n, now, kind, funds] for n in numbers for kind in ("deposit", "transfer_in"))
    load("cash", "cash.csv", [CASH, *cash], now)
    for account in Account.objects.filter(number__in=numbers):
        login = CustomerLogin.objects.create(user=User.objects.create_user(account.number), account=account)
        secrets.append(tokens.issue(login.user, "load", [Scope.READ, Scope.TRADE], Actor("drill", now)))
    return secrets


class Crowd:
    def __init__(self, address: str, secrets: Sequence[str], order: Mapping[str, object]) -> None:
        self.address, self.secrets, self.order, self.phase = address, secrets, order, "idle"
        self.times: dict[tuple[str, str], list[float]] = defaultdict(list)
        self.answers: list[tuple[str, str, object]] = []
        self.accepted_together: list[int] = []

    @contextmanager
    def at_work(self) -> Iterator[None]:
        self.phase, stop = "idle", threading.Event()
        with ThreadPoolExecutor(len(self.secrets)) as pool:
            customers = [pool.submit(self._customer, secret, stop) for secret in self.secrets]
            try:
                yield
            finally:
                stop.set()
        for each in customers:
            each.result()

    def summary(self) -> Iterator[str]:
        for (what, phase), times in sorted(self.times.items()):
            answers = Counter(str(answer) for *of, answer in self.answers if of == [what, phase])
            slow = sorted(times)[len(times) * 95 // 100]
            figures = (
                f"median {statistics.median(times):,.0f} ms, 95th percentile {slow:,.0f}, slowest {max(times):,.0f}"
            )
            yield f"{what}, {phase}: {len(times):,} requests, {figures}; {dict(answers)}"

    def faults(self) -> list[str]:
        errors = Counter(answer for *_, answer in self.answers if isinstance(answer, int) and answer >= 500)
        return [
            *(f"{count} answers of {status}" for status, count in errors.items()),
            *["an account had two orders accepted with money for one"] * (2 in self.accepted_together),
            *["no order was accepted"] * (1 not in self.accepted_together),
        ]

    def _customer(self, secret: str, stop: threading.Event) -> None:
        with ThreadPoolExecutor(2) as pair:
            while not stop.wait(random.uniform(0, _LONGEST_PAUSE)):
                sent = [pair.submit(self._ask, secret, "order", "orders/", {"orders": [self.order]}) for _ in range(2)]
                self._ask(secret, "margin", "account/")
                accepted = [order for each in sent for order in each.result().get("orders", ())]
                # The clock may leap between the two, and then the first has lapsed.
                self.accepted_together += Counter(order["trading_day"] for order in accepted).values()
                for order in accepted:
                    self._ask(secret, "cancel", f"orders/{order['id']}/cancel/", {})

    def _ask(self, secret: str, what: str, path: str, body: object = None) -> Any:
        headers = {
            "Authorization": f"Bearer {secret}",
            "Content-Type": "application/json",
            "Idempotency-Key": uuid.uuid4().hex,
        }
        request = urllib.request.Request(
            f"{self.address}/api/v1/{path}", None if body is None else json.dumps(body).encode(), headers
        )
        start = time.perf_counter()
        try:
            response = _DIRECT.open(request, timeout=120)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            answer = json.load(response) if response.status < 500 else {}
        self.times[what, self.phase].append((time.perf_counter() - start) * 1000)
        self.answers.append((what, self.phase, answer["code"] if 400 <= response.status < 500 else response.status))
        return answer
