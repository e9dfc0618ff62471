"""Faults planted in the product, to show that the auditor would notice."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

# By the name of what is replaced: what makes its faulty stand-in, given the real one.
Fault = dict[str, Callable[[Any], object]]
_numbers = count()


def _does_nothing(real: Any) -> object:
    return lambda *arguments, **named: None


def _under_a_new_key(move: Any) -> object:
    def move_again(account: int, kind: str, amount: int, origin: str, reference: str, *rest: Any) -> object:
        return move(account, kind, amount, origin, reference + f"-{next(_numbers)}" * (origin == "customer"), *rest)

    return move_again


def _unless_its_day_is_closed(report_fill: Any) -> object:
    def report(order: int, fill: str, at: Any, *rest: Any) -> object:
        closed = resolve_name("margin.book.last_published")()
        return [] if at.date() <= closed else report_fill(order, fill, at, *rest)

    return report


def _unless_a_fact_waits(awaited: Any) -> object:
    return lambda day: [*awaited(day), *map(str, resolve_name("ledger.queue.waiting")())]


def _only_without_queued_facts(liquidate: Any) -> object:
    return lambda *when, **how: [] if resolve_name("ledger.queue.waiting")().exists() else liquidate(*when, **how)


def _with_endings_left_alone(book_late: Any) -> object:
    def book(rebooking: Any, fills: Any) -> None:
        with patch.object(rebooking, "_end", return_value=set()):
            book_late(rebooking, fills)

    return book


def _the_wrong_way(future: Any) -> object:
    def delivered(*arguments: Any) -> object:
        row = future(*arguments)
        row.side = "sell" if row.side == "buy" else "buy"
        return row

    return delivered


_FUTURES = "SELECT id FROM market_contract WHERE kind = 'FUT'"
_FAULTS: dict[str, Fault] = {
    "key-forgotten": {"ledger.cash.move": _under_a_new_key},
    "late-word-ignored": {
        "settlement.day.booking.mark_those_paid": _does_nothing,
        "settlement.corrections.correcting.mark_those_paid": _does_nothing,
        "settlement.corrections.calls.judge_again": _does_nothing,
    },
    "one-let-off": {
        "settlement.day.deadline.order_liquidations": lambda real: lambda missed, day: real(missed[1:], day)
    },
    "futures-not-settled": {"settlement.day.sq._HELD": lambda real: f"{real} AND contract_id NOT IN ({_FUTURES})"},
    "late-fill-dropped": {"settlement.intake.gateway_fills.report_fill": _unless_its_day_is_closed},
    "twin-counted": {"settlement.intake.twins.counted_already": lambda real: lambda facts: set()},
    "receipt-credited-twice": {"bank.receipts.credit_once": lambda real: resolve_name("bank.crediting.book")},
    "queue-holds-the-close": {"settlement.intake.holds.awaited_for_the_close": _unless_a_fact_waits},
    "queue-holds-liquidations": {"settlement.day.schedule.liquidate": _only_without_queued_facts},
    "nobody-set-aside": {"settlement.day.set_aside.is_due": lambda real: lambda day, now: False},
    "never-valued-again": {"settlement.day.schedule.value_those_set_aside": _does_nothing},
    "closes-wait-for-the-close": {"orders.entry.market_checks.close_is_late": _does_nothing},
    "expiry-not-redone": {"ledger.rebooking.Rebooking.book_late": _with_endings_left_alone},
    "future-delivered-backwards": {"ledger.rebooking.Rebooking._future": _the_wrong_way},
}
FAULTS = tuple(_FAULTS)


@contextmanager
def planted(name: str) -> Iterator[None]:
    """Django must have been set up."""
    with ExitStack() as stack:
        for target, faulty in _FAULTS[name].items():
            stack.enter_context(patch(target, faulty(resolve_name(target))))
        yield
