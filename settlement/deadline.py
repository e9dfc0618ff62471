"""The deadline: judging yesterday's calls, sweeping and advancing for deficits, and ordering liquidations."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime

from accounts.house import House
from accounts.models import Restriction
from basics.database import update_rows
from ledger import journal
from ledger.cash import ComingSweep
from ledger.journal import Posting
from ledger.terms import EntryKind
from margin.calls import judge, transferred_toward
from margin.models import Call, CallKind, CallStatus, Liquidation, LiquidationStatus
from settlement.days import TradingDay


def judge_calls(day: TradingDay) -> str:
    calls = list(Call.objects.filter(status=CallStatus.OPEN, day__lt=day.date))
    transferred = transferred_toward(calls)
    owing = {call.account_id for call in calls if call.kind == CallKind.DEFICIT}
    # If this job is late, money may have come or gone since. Take only what was there then and still is.
    then, still = journal.general_cash(owing, day.deadline), journal.general_cash(owing)
    sweeps = day.house.on(day.date).calls.sweep_deficits
    for call in calls:
        sweepable = min(then.get(call.account_id, 0), still.get(call.account_id, 0)) if sweeps else 0
        call.status, call.swept, call.advanced = judge(call.kind, call.amount, transferred[call.pk], sweepable)
    update_rows(Call, ["status", "swept", "advanced"], ((c.pk, str(c.status), c.swept, c.advanced) for c in calls))
    journal.post(
        Posting(kind, amount, call.account_id, call.due_at, day.date, day.date)
        for call in calls
        for kind, amount in ((EntryKind.SWEEP, call.swept), (EntryKind.ADVANCE, call.advanced))
    )
    _order_liquidations([call for call in calls if call.status == CallStatus.MISSED], day)
    outcomes = Counter(str(call.status) for call in calls)
    return ", ".join(f"{count:,} {status}" for status, count in sorted(outcomes.items())) or "nothing was due"


def _order_liquidations(missed: Sequence[Call], day: TradingDay) -> None:
    liquidations = [Liquidation(call=call) for call in missed]
    if day.house.on(day.date).calls.restrict_when_missed:
        restrictions = Restriction.objects.bulk_create(
            Restriction(account_id=call.account_id, since=call.due_at, reason=f"Missed the {call}") for call in missed
        )
        for liquidation, restriction in zip(liquidations, restrictions, strict=True):
            liquidation.restriction = restriction
    Liquidation.objects.bulk_create(liquidations)


def honour_transfers_reported_late(now: datetime) -> None:
    """A transfer is judged by its own time. Nobody who paid in time is liquidated because a file was slow."""
    pending = Liquidation.objects.filter(status=LiquidationStatus.PENDING)
    calls = list(Call.objects.filter(liquidation__in=pending))
    transferred = transferred_toward(calls)
    met = [call.pk for call in calls if transferred[call.pk] >= call.amount]
    Call.objects.filter(pk__in=met).update(status=CallStatus.MET)
    Restriction.objects.filter(liquidation__in=met, lifted_at=None).update(
        lifted_at=now, lifted_because="The call had been paid in time"
    )
    pending.filter(call__in=met).update(status=LiquidationStatus.WITHDRAWN, ended_at=now)


def coming_sweeps(day: date | None, house: House) -> dict[int, ComingSweep]:
    """By account id, for the day under way."""
    if day is None or not house.on(day).calls.sweep_deficits:
        return {}
    deficits = list(Call.objects.filter(status=CallStatus.OPEN, kind=CallKind.DEFICIT))
    transferred = transferred_toward(deficits)
    return {call.account_id: ComingSweep(call.due_at, call.amount - transferred[call.pk]) for call in deficits}
