from celery import shared_task

from basics import clock
from oversight import mail


@shared_task
def send_notices() -> None:
    mail.send_due(clock.now())
