"""The deadline: judging yesterday's calls, sweeping and advancing for deficits, and ordering liquidations."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, timedelta

from accounts.house import House
from accounts.models import Restriction
from basics import clock
from basics.database import update_rows
from ledger import journal
from ledger.cash import ComingSweep
from ledger.journal import Posting
from ledger.terms import EntryKind
from ledger.trading_day import TradingDay
from margin.calls import judge, transferred_toward
from margin.models import Call, CallKind, CallStatus, Liquidation, LiquidationStatus, PublishedDay
from oversight import uptime
from settlement.day import notices


def deadlines_through(moment: datetime) -> list[datetime]:
    """Usually one; a restriction may have given some calls an earlier deadline."""
    due = Call.objects.filter(status=CallStatus.OPEN, due_at__lte=moment)
    return sorted(set(due.values_list("due_at", flat=True)))


def judge_calls(day: TradingDay, due_at: datetime) -> None:
    calls = list(Call.objects.filter(status=CallStatus.OPEN, due_at=due_at))
    transferred = transferred_toward(calls)
    owing = {call.account_id for call in calls if call.kind == CallKind.DEFICIT}
    # If this job is late, money may have come or gone since. Take only what was there then and still is.
    then, still = journal.general_cash(owing, due_at), journal.general_cash(owing)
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
    missed = [call for call in calls if call.status == CallStatus.MISSED]
    order_liquidations(missed, day)
    if missed and (excuse := _why_customers_could_not_pay(day, due_at)):
        Liquidation.objects.filter(call__in=missed).update(status=LiquidationStatus.HELD, held_because=excuse)
    else:
        notices.of_missed_calls([call.pk for call in missed], due_at)


def _why_customers_could_not_pay(day: TradingDay, due_at: datetime) -> str:
    """Blank if they could: the call had been made, and the system was there, for the last while before its deadline."""
    since = due_at - timedelta(minutes=day.house.on(day.date).checks.outage_minutes)
    if since == due_at or not uptime.was_live_by(due_at):
        return ""
    if outage := uptime.outage_in(since, due_at):
        return f"Customers could not reach the system from {clock.stamp(outage[0])} to {clock.stamp(outage[1])}"
    late = PublishedDay.objects.filter(day=day.previous, published_at__gt=since).first()
    return f"The call was not made until {clock.stamp(late.published_at)}" if late else ""


def summary(day: TradingDay) -> str:
    judged = Call.objects.filter(day=day.calendar.previous_business_day(day.date))
    outcomes = Counter(judged.values_list("status", flat=True))
    return ", ".join(f"{count:,} {status}" for status, count in sorted(outcomes.items())) or "nothing was due"


def order_liquidations(missed: Sequence[Call], day: TradingDay) -> None:
    """It holds none after an outage: move-in calls it too, for deadlines that passed while another system served."""
    liquidations = [Liquidation(call=call) for call in missed]
    if day.house.on(day.date).calls.restrict_when_missed:
        restrictions = Restriction.objects.bulk_create(
            Restriction(account_id=call.account_id, since=call.due_at, reason=f"Missed the {call}") for call in missed
        )
        for liquidation, restriction in zip(liquidations, restrictions, strict=True):
            liquidation.restriction = restriction
    Liquidation.objects.bulk_create(liquidations)


def coming_sweeps(day: date | None, house: House) -> dict[int, ComingSweep]:
    """By account id, for the day under way."""
    if day is None or not house.on(day).calls.sweep_deficits:
        return {}
    deficits = list(Call.objects.filter(status=CallStatus.OPEN, kind=CallKind.DEFICIT))
    transferred = transferred_toward(deficits)
    return {call.account_id: ComingSweep(call.due_at, call.amount - transferred[call.pk]) for call in deficits}
