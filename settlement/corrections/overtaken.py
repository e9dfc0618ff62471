"""A transfer that was asked for in time, but whose process had stalled when its deadline was judged."""

from datetime import date

from django.db.models import Exists, OuterRef

from basics import clock
from basics.money import counted
from ledger.models import CashMovement, CorrectionKind
from ledger.terms import MovementKind, Origin
from margin.book import last_published
from margin.calls import transferred_toward
from margin.models import Call, CallStatus
from oversight.trail import Actor
from settlement.corrections.correcting import correcting
from settlement.day.turn import one_change


def meet_calls_paid_at_the_deadline(actor: Actor) -> None:
    if not _paid_and_judged_unpaid():
        return
    with one_change():
        if calls := _paid_and_judged_unpaid():
            day = clock.in_tokyo(min(call.due_at for call in calls)).date()
            summary = f"{counted(len(calls), 'call')} paid while the deadline was being judged"
            with correcting(CorrectionKind.LATE, day, summary, "The transfer was in time", actor) as rebooking:
                rebooking.accounts |= {call.account_id for call in calls}


def _paid_and_judged_unpaid() -> list[Call]:
    """Of the last close, for no transfer is taken once its own day is closed."""
    asked = CashMovement.objects.filter(origin=Origin.CUSTOMER, kind=MovementKind.TRANSFER_IN)
    asked = asked.filter(account=OuterRef("account"), trading_day__gt=OuterRef("day"), at__lte=OuterRef("due_at"))
    unpaid = (CallStatus.MISSED, CallStatus.SWEPT, CallStatus.ADVANCED)
    calls = list(Call.objects.filter(Exists(asked), day=last_published() or date.min, status__in=unpaid))
    transferred = transferred_toward(calls) if calls else {}
    return [call for call in calls if transferred[call.pk] >= call.amount]
