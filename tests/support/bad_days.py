"""The gateway, the inbox and the calls, as the tests of bad days use them."""

import os
from decimal import Decimal

from margin.models import Call, Liquidation
from oversight.models import Notice
from settlement import jobs
from settlement.intake.gateway_fills import report_fill
from tests.support.firm import moment


def fill(order, fill_id, at, quantity=1, price=60000, now=None):
    """Gives the causes for which it waits."""
    waiting = report_fill(order.pk, fill_id, moment(at), quantity, Decimal(price), moment(now or at))
    return [each.cause for each in waiting]


def drop(firm, name, content):
    (inbox := firm.folder / "inbox").mkdir(exist_ok=True)
    (inbox / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    os.utime(inbox / name, (0, 0))
    return inbox / name


def tick(firm, at):
    (firm.folder / "inbox").mkdir(exist_ok=True)
    return [step.name for step in jobs.tick(firm.folder / "inbox", moment(at), firm.log.append)]


def calls():
    rows = Call.objects.order_by("day", "account", "kind")
    return [(str(each.day), each.account.number, each.kind, each.amount, each.status) for each in rows]


def liquidations():
    return list(Liquidation.objects.order_by("pk").values_list("status", flat=True))


def told(firm, account):
    return list(Notice.objects.filter(account_id=firm.id_of(account)).order_by("pk").values_list("kind", flat=True))
