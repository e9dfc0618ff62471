from celery import shared_task

from basics import clock
from basics.locks import alone
from oversight import mail
from oversight.crowding import should_give_way


@shared_task
def send_notices() -> None:
    with alone("mail") as free:  # or a long outbox would come to take up every worker, and no tick would run
        if free:
            mail.send_due(clock.now(), only_a_few=should_give_way())
