"""Faults planted in the product, to show that the auditor would notice."""

from contextlib import AbstractContextManager
from itertools import count
from typing import Any
from unittest.mock import patch


def planted(name: str) -> AbstractContextManager[Any]:
    from ledger import cash
    from settlement.day import deadline, sq

    move, order, numbers = cash.move, deadline.order_liquidations, count()

    def move_again(account: int, kind: str, amount: int, origin: str, reference: str, *rest: Any) -> object:
        return move(account, kind, amount, origin, f"{reference}-{next(numbers)}", *rest)

    faults: dict[str, tuple[str, object]] = {
        "key-forgotten": ("ledger.cash.move", move_again),
        "late-word-ignored": ("settlement.day.booking.mark_those_paid", lambda now: None),
        "one-let-off": ("settlement.day.deadline.order_liquidations", lambda missed, day: order(missed[1:], day)),
        "futures-not-settled": (
            "settlement.day.sq._HELD",
            sq._HELD.replace("WHERE last_", "WHERE kind <> 'FUT' AND last_"),
        ),
    }
    return patch(*faults[name])


FAULTS = ("key-forgotten", "late-word-ignored", "one-let-off", "futures-not-settled")
