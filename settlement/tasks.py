from contextlib import suppress

from celery import shared_task
from django.conf import settings
from kombu.exceptions import OperationalError

from basics import clock
from basics.locks import alone
from basics.logs import log_progress
from basics.refusals import Waiting
from oversight import uptime
from oversight.models import Service
from settlement import jobs
from settlement.day.close_parts import work_on_parts
from settlement.day.parts import help_with_parts
from settlement.risk import intraday

_MOST_HELPERS = 32


@shared_task
def tick() -> None:
    uptime.note(Service.JOBS, clock.now())
    with alone("tick") as free:
        if free:
            jobs.tick(settings.KAKEME_INBOX, clock.now(), log_progress, summon_helpers)


@shared_task
def help_close() -> None:
    """With any step that is done in parts. The name is that of the first such step."""
    help_with_parts()
    with suppress(Waiting):  # whoever asked will come to the same part, and say what is missing
        work_on_parts(wait=False)


@shared_task
def revalue() -> None:
    with alone("revalue") as free:
        if free:
            intraday.revalue_if_due(clock.now())


def summon_helpers(count: int) -> None:
    with suppress(OperationalError):  # without Redis the close is slower, and no less sure
        for _ in range(min(count, _MOST_HELPERS)):
            help_close.apply_async(retry=False)
