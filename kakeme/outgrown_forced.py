"""The released way to order accounts flat, which now starts close-outs. See kakeme/outgrown.py."""

from collections.abc import Mapping
from datetime import datetime

from django.db.models import Q

from ledger.models import Lot
from market.sessions import Session
from orders.closing_out import states
from orders.closing_out.working import work_on_all
from orders.models import CloseOut, Order
from orders.terms import CloseOutCause


def close_out(
    liquidations: Mapping[int, int | None], session: Session, venue: str, now: datetime, only: Q | None = None
) -> list[Order]:
    """Gives the orders that can go at once. The session and the venue are those that `now` and the house rules give."""
    under_way, wanted = states.unfinished().filter(account__in=liquidations), []
    for account in sorted(liquidations.keys() - set(under_way.values_list("account", flat=True))):
        lots = Lot.objects.filter(only or Q(), account=account, remaining__gt=0)
        if contracts := sorted(set(lots.values_list("contract", flat=True))):
            cause = CloseOutCause.MISSED_CALL if liquidations[account] else CloseOutCause.STAFF
            goal = {"liquidation_id": liquidations[account], "contracts": contracts if only else None}
            wanted.append(CloseOut(account_id=account, cause=cause, **goal))
    states.start(wanted, now)
    return work_on_all(under_way, now)
