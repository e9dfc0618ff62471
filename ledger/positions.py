"""Positions as they stand in the books."""

from collections import Counter
from typing import Any

from django.db.models import Sum

from ledger.models import Lot


def lots_held(**which: Any) -> Counter[tuple[int, int, str]]:
    """By account id, contract id and direction, with each account's shorts first. `which` filters the lots."""
    lots = Lot.objects.filter(remaining__gt=0, **which).values_list("account", "contract", "direction")
    sums = lots.annotate(Sum("remaining")).order_by("account", "-direction", "contract")
    return Counter({(account, contract, direction): held for account, contract, direction, held in sums})
