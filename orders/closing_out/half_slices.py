"""Close-outs that were called off in mid-slice. The firm may trade no more, so a person must hear of it."""

from datetime import datetime

from ledger.positions import lots_held
from orders.closing_out.records import WORD_MAY_COME
from orders.closing_out.rounds import slice_and_rest
from orders.closing_out.scales import Position
from orders.closing_out.states import unfinished
from orders.models import CloseOut
from orders.terms import CloseOutStatus
from orders.venues.venue import GATEWAY


def take_half_sliced(now: datetime) -> list[int]:
    """The ids of those whose last slice went only in part, each given once. The caller holds a transaction."""
    watched = CloseOut.objects.filter(status=CloseOutStatus.CALLED_OFF, ended_at__gt=now - WORD_MAY_COME)
    watched = watched.exclude(slice=[]).exclude(account__in=unfinished().values("account"))
    found, settled = [], []
    for close_out in watched.order_by("pk"):
        # Asked before the lots are read, so that a fill between the two is not missed.
        may_change = any(order.may_fill for order in close_out.orders.filter(venue=GATEWAY))
        if _went_in_part(close_out):
            found.append(close_out.pk)
        elif not may_change:
            settled.append(close_out.pk)
    CloseOut.objects.filter(pk__in=found + settled).update(slice=[])
    return found


def _went_in_part(close_out: CloseOut) -> bool:
    held = {Position(pk, way): lots for (_account, pk, way), lots in lots_held(account=close_out.account_id).items()}
    whole, rest = slice_and_rest(close_out, held)
    return any(rest.values()) and rest != whole
