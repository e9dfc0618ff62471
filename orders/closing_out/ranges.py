"""Closing out a range of accounts in one transaction: how many it may have, and keeping one's trouble from the rest."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

from django.db import InterfaceError, OperationalError, transaction

from basics.database import fetch
from basics.locks import Busy

Made = TypeVar("Made")

_LOTS_OF_A_PLAIN_ACCOUNT = 6
_MOST_DOUBLINGS = 4  # each further leg doubles the combinations to weigh, up to the ten that can be on order at once
_EFFORT_OF_AN_ORDER, _EFFORT_OF_A_GOAL = 2, 7  # an order is called back by itself, and a goal needs the account's funds
_COARSENESS = 3
_WHAT_EACH_HAS = """
    SELECT account,
        (SELECT ARRAY[count(*), count(DISTINCT contract_id)] FROM ledger_lot
         WHERE account_id = account AND remaining > 0),
        (SELECT count(*) FROM orders_order WHERE account_id = account AND status IN ('held', 'working', 'cancelling')),
        (SELECT count(*) FROM orders_closeout
         WHERE account_id = account AND ended_at IS NULL AND (only_restores OR contracts IS NOT NULL))
    FROM unnest(%s::bigint[]) account
"""


def by_range_size(accounts: Collection[int], plain: int, *, weighing: bool = False) -> list[tuple[list[int], int]]:
    """The accounts, grouped by how many like them a range may have. It may have `plain` of the simplest."""
    efforts = {}
    for account, (lots, legs), orders, goals in fetch(_WHAT_EACH_HAS, [list(accounts)]) if accounts else ():
        doublings = min(max(legs - _LOTS_OF_A_PLAIN_ACCOUNT, 0), _MOST_DOUBLINGS) * weighing
        effort = max(lots // _LOTS_OF_A_PLAIN_ACCOUNT, 1) << doublings
        efforts[account] = effort + orders * _EFFORT_OF_AN_ORDER + goals * _EFFORT_OF_A_GOAL
    if sum(efforts.values()) <= plain:
        return [(sorted(efforts), plain)] if efforts else []
    groups: dict[int, list[int]] = defaultdict(list)
    for account, effort in sorted(efforts.items()):
        size = plain
        while size > 1 and size * effort > plain * 2:
            size = max(size // _COARSENESS, 1)
        groups[size].append(account)
    return [(groups[size], size) for size in sorted(groups, reverse=True)]


def sparing_the_rest(
    accounts: Sequence[int], work: Callable[[Sequence[int]], Made], failed: Callable[[int], object] | None = None
) -> list[Made]:
    """If `work` fails it is undone, and tried for each half, until the account in trouble is alone.

    Gives what each call that stood has returned.
    """
    try:
        with transaction.atomic():
            return [work(accounts)]
    except (InterfaceError, OperationalError, Busy):
        raise  # the database's trouble, and not an account's
    except Exception:
        if len(accounts) == 1:
            logging.getLogger("kakeme").exception("closing out failed")
            if failed:
                failed(accounts[0])
            return []
    halves = accounts[: len(accounts) // 2], accounts[len(accounts) // 2 :]
    return [made for half in halves for made in sparing_the_rest(half, work, failed)]
