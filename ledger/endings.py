"""How positions end without a trade: at SQ, and by exercise, assignment or lapse.

An ending is never a fact of its own. It follows from the trades, the exchange's notices, customers' instructions and
the final price, so it can be worked out again whenever one of those changes.
"""

from collections.abc import Callable, Collection, Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from accounts.house import House
from ledger.assignments import lots_in, share_among
from ledger.lots import Holdings
from ledger.proceeds import final_settlement
from ledger.terms import Direction, Reason
from market.models import Contract

ENDING_REASONS = (Reason.SQ, Reason.EXERCISE, Reason.ASSIGNMENT, Reason.LAPSE)


class Ending(NamedTuple):
    account_id: int
    direction: Direction
    reason: Reason
    quantity: int
    price: Decimal = Decimal(0)
    lots: list[list[int]] | None = None  # [lot, quantity] pairs, if not the oldest


class Event(NamedTuple):
    """Something that ends positions in one contract."""

    at: datetime
    trading_day: date
    # Given what some accounts hold at that moment. Each ending is applied to the holdings before the next is asked for.
    endings: Callable[[Holdings, Collection[int]], Iterator[Ending]]
    is_shared: bool = False  # by a notice, so one account's lots decide another's share


def at_sq(contract: Contract, at: datetime, value: Decimal, house: House) -> Event:
    """Shorts in the money are assigned in full, unless a notice for their kind of business gives less."""
    notices = list(contract.assignmentnotice_set.order_by("pk"))

    def endings(holdings: Holdings, accounts: Collection[int]) -> Iterator[Ending]:
        shares: dict[int, list[list[int]]] = {}
        for notice in notices if notices and contract.terms.intrinsic_value(value) else ():
            shares |= share_among(notice, holdings, house.on(at.date()).assignment, at)
        contract.assignmentnotice_set.filter(shared_at=None).update(shared_at=at)
        for account, direction, held in holdings.positions():
            lots = shares.get(account) if direction == Direction.SHORT else None
            assigned = None if lots is None else lots_in(lots)
            for reason, quantity in final_settlement(contract.terms, direction, held, value, assigned):
                yield Ending(account, direction, reason, quantity, value, lots if reason == Reason.ASSIGNMENT else None)

    return Event(at, at.date(), endings, is_shared=bool(notices))
