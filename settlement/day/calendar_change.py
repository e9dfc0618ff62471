"""Correcting the calendar, and moving what depends on it."""

from datetime import date

from basics import clock
from basics.locks import whole_books
from basics.refusals import Refusal
from ledger.models import CashMovement, Execution
from margin.book import last_published
from margin.models import Call, CallStatus
from market.calendar import Calendar, DayKind
from market.models import CalendarOverride, load_calendar
from market.sessions import MAIN_HOURS, trading_day
from oversight.trail import Actor
from settlement.models import Step, StepState

_FACTS = (CashMovement, Execution)


def check_changeable(day: date, kind: DayKind) -> None:
    if Calendar({day: kind}).is_business_day(day) == load_calendar().is_business_day(day):
        return
    if (
        day <= (last_published() or date.min)
        or Step.objects.filter(day__gte=day, state=StepState.DONE).exists()
        or any(fact.objects.filter(trading_day__gte=day).exclude(batch=None).exists() for fact in _FACTS)
    ):
        raise Refusal(f"The books have reached {day}, so whether it is a business day can no longer change.")


def set_day_kind(day: date, kind: DayKind, reason: str, actor: Actor) -> CalendarOverride:
    with whole_books():
        check_changeable(day, kind)
        override, _ = CalendarOverride.objects.update_or_create(day=day, defaults={"kind": kind, "reason": reason})
        calendar = load_calendar()
        for model in _FACTS:
            unbooked = model.objects.filter(batch=None, trading_day__gte=day)
            for fact in unbooked:
                hours = fact.contract.terms.product.hours if isinstance(fact, Execution) else MAIN_HOURS
                if (belongs_to := trading_day(calendar, fact.at, hours)) != fact.trading_day:
                    unbooked.filter(pk=fact.pk).update(trading_day=belongs_to)
        if closed := last_published():
            calls = Call.objects.filter(status=CallStatus.OPEN)
            for due_at in set(calls.values_list("due_at", flat=True)):
                moved = clock.at(calendar.next_business_day(closed), clock.in_tokyo(due_at).time())
                calls.filter(due_at=due_at).update(due_at=moved)
        actor.record("change calendar", day, f"{kind}: {reason}")
    return override
