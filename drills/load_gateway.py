"""The load drill's exchange connection. It confirms cancellations, and fills customers' trades and forced orders."""

import threading
from collections import Counter, deque
from collections.abc import Collection, Mapping
from typing import Any

from accounts import tokens
from accounts.models import Scope
from basics import clock
from drills.waits import Waits
from oversight.trail import Actor

_AT_A_TIME = 5  # reports, so that a request's time is a wait and not its own work
_PAUSE = 0.1  # seconds between requests, which bounds its load


class Gateway:
    def __init__(self, waits: Waits, prices: Mapping[str, object], customers: Collection[str]) -> None:
        self.waits, self.prices, self.customers, self.is_open = waits, prices, customers, True
        self.secret = tokens.issue(None, "load", [Scope.GATEWAY], Actor("drill", clock.now()))
        self._urgent, self._acknowledgements, self._fills = (deque[dict[str, Any]]() for _ in range(3))
        self.outcomes = Counter[str]()

    def cancelled(self, order: int) -> None:
        """Customers say so themselves, or their orders would stand behind a liquidation's in the outbox."""
        self._urgent.append({"type": "ended", "order": order, "filled": 0})

    def fill(self, order: int, instrument: str, quantity: int, *, urgent: bool = False) -> None:
        what = {"order": order, "id": f"F{order}", "quantity": quantity, "price": str(self.prices[instrument])}
        (self._urgent if urgent and self.is_open else self._fills).append({"type": "fill", **what})

    def work(self, stop: threading.Event) -> None:
        unread = 0.0
        while not stop.wait(_PAUSE):
            unread += _PAUSE
            queues = [self._urgent, *[self._fills] * self.is_open, self._acknowledgements]
            if unread >= 1 and not self._acknowledgements:
                self._read_outbox()
                unread = 0
            elif queue := next((each for each in queues if each), None):
                self._report(queue)

    def _read_outbox(self) -> None:
        answer = self.waits.ask(self.secret, "gateway's outbox", "gateway/instructions/")
        for each in answer.body if answer.is_success else ():
            self._acknowledgements.append({"type": "acknowledged", "order": each["order"], "version": each["version"]})
            if each["action"] == "new" and each["account"] not in self.customers:
                self.fill(each["order"], each["instrument"], each["quantity"])

    def _report(self, queue: deque[dict[str, Any]]) -> None:
        some = [queue.popleft() for _ in range(min(len(queue), _AT_A_TIME))]
        reports = [{"at": clock.now().isoformat()} | each for each in some]
        answer = self.waits.ask(self.secret, "gateway's reports", "gateway/reports/", reports)
        codes = [each["code"] for each in answer.body] if answer.is_success else [answer.outcome] * len(some)
        self.outcomes.update(f"{each['type']} {code}" for each, code in zip(reports, codes, strict=True))
        queue.extend(each for each, code in zip(reports, codes, strict=True) if code == "busy")
