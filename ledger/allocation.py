"""Sharing an assignment (割当) among short lots. The shares always add up to it."""

import hashlib
import heapq
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple


class ShortLot(NamedTuple):
    id: int
    account: str  # its number
    reference: str  # of the execution that opened it
    quantity: int


def allocate(method: str, lots: Sequence[ShortLot], quantity: int, seed: str) -> dict[int, int]:
    """By lot id. `lots` are oldest first, and hold at least `quantity`."""
    if method == "random":
        return _drawn(lots, quantity, seed)
    if method == "oldest":
        return _oldest_first(lots, quantity)
    accounts = {
        account: [lot for lot in lots if lot.account == account]
        for account in dict.fromkeys(lot.account for lot in lots)
    }
    shares = _pro_rata({account: sum(lot.quantity for lot in own) for account, own in accounts.items()}, quantity)
    return {lot: part for account, own in accounts.items() for lot, part in _oldest_first(own, shares[account]).items()}


def _oldest_first(lots: Sequence[ShortLot], quantity: int) -> dict[int, int]:
    taken = {}
    for lot in lots:
        if part := min(lot.quantity, quantity):
            taken[lot.id], quantity = part, quantity - part
    return taken


def _pro_rata(held: dict[str, int], quantity: int) -> dict[str, int]:
    """What rounding down leaves goes to the largest fractions, and among equals to whoever sold first."""
    total = sum(held.values())
    shares = {account: lots * quantity // total for account, lots in held.items()}
    by_fraction = sorted(held, key=lambda account: -(held[account] * quantity % total))
    rounded_up = set(by_fraction[: quantity - sum(shares.values())])
    return {account: share + (account in rounded_up) for account, share in shares.items()}


def _drawn(lots: Sequence[ShortLot], quantity: int, seed: str) -> dict[int, int]:
    """Each single contract gets the SHA-256 of "seed|account|execution|n", n counting from 1. The lowest are drawn."""
    tickets = (
        (hashlib.sha256(f"{seed}|{lot.account}|{lot.reference}|{n}".encode()).digest(), lot.id)
        for lot in lots
        for n in range(1, lot.quantity + 1)
    )
    return dict(Counter(lot for _digest, lot in heapq.nsmallest(quantity, tickets)))
