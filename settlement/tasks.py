from celery import shared_task
from celery.utils.log import get_task_logger
from django.conf import settings

from basics import clock
from settlement import jobs


@shared_task
def tick() -> None:
    jobs.tick(settings.KAKEME_INBOX, clock.now(), get_task_logger(__name__).info)
