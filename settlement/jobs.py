"""The one scheduled job."""

from datetime import datetime
from pathlib import Path

from oversight.trail import Actor
from settlement.day.helpers import Summon
from settlement.day.parts import helped_by
from settlement.day.schedule import Report, run_due
from settlement.intake.inbox import collect
from settlement.models import Step


def tick(inbox: Path, now: datetime, report: Report, summon: Summon | None = None) -> list[Step]:
    """Files first, so that nothing is judged without what has already arrived."""
    with helped_by(summon):
        collect(inbox, Actor("inbox", now), report)
    return run_due(now, report, summon=summon)
