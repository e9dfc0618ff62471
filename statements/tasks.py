from celery import shared_task

from basics import clock
from basics.locks import alone
from settlement.models import CloseRun
from statements.issuing import issue_due

_IN_ONE_TASK = 2500  # a few seconds, so that a worker is soon free for the close


@shared_task
def issue() -> None:
    with alone("documents") as free:
        more = free and not CloseRun.objects.filter(closepart__result__isnull=True).exists()
        more = more and issue_due(clock.now(), _IN_ONE_TASK) >= _IN_ONE_TASK
    if more:
        issue.apply_async(retry=False)
