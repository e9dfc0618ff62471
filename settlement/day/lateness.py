"""Noticing that a step of the day is late. The web command does it, for dead jobs cannot tell of it."""

import logging
from datetime import datetime, timedelta
from typing import NamedTuple

from django.conf import settings
from django.core.mail import send_mail
from django.db import transaction

from basics import clock
from basics.logs import log
from ledger.trading_day import TradingDay
from market.models import load_calendar
from settlement.day.days import next_to_close
from settlement.day.schedule import timetable
from settlement.models import Alert, Step, StepName, StepState


class Late(NamedTuple):
    day: TradingDay
    name: StepName
    due_at: datetime


def late_steps(now: datetime) -> list[Late]:
    if (date := next_to_close(load_calendar())) is None:
        return []
    day = TradingDay.load(date)
    rules = day.house.on(date).checks
    done = set(Step.objects.filter(day=date, state=StepState.DONE).values_list("name", flat=True))
    grace = {StepName.CLOSE: rules.late_close_minutes}
    return [
        Late(day, name, due_at)
        for name, due_at in timetable(day)
        if name not in done and now > due_at + timedelta(minutes=grace.get(name, rules.late_step_minutes))
    ]


def raise_alerts(now: datetime) -> None:
    """Once for each step. If the e-mail cannot be sent, the next call tries again."""
    for day, name, due_at in late_steps(now):
        with transaction.atomic():
            if Alert.objects.get_or_create(day=day.date, step=name, defaults={"at": now})[1]:
                log("late", logging.ERROR, day=day.date, step=name, due_at=due_at)
                text = f"It was due at {clock.stamp(due_at)}. The Today page and kakeme status say what it waits for."
                send_mail(f"Kakeme: {name.label} of {day.date} is late", text, None, settings.KAKEME_ALERT_TO)
