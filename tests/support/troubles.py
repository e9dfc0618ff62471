"""Putting one account into the states of a bad day, without the events that lead there."""

from datetime import date

from django.db import connection

from ledger.models import QueuedFact
from margin.models import SetAside, Valuation
from tests.support.firm import moment


def queue_a_deposit(firm, account, at):
    return QueuedFact.objects.create(
        kind="cash",
        route="bank",
        reference=f"W{next(firm.ids)}",
        account_number=account,
        account_id=firm.id_of(account),
        at=moment(at),
        trading_day=moment(at).date(),
        movement="deposit",
        amount=12_345,
        cause="look_alike",
        detail="A cash file has the same amount",
        queued_at=moment(at),
    )


def set_aside(firm, account, day, **estimates):
    """Takes away its valuation of a published day. Gives a function that brings it back."""
    where = {"day": date.fromisoformat(day), "account_id": firm.id_of(account)}
    valuation = Valuation.objects.get(**where)
    with connection.cursor() as cursor:
        cursor.execute("SET session_replication_role = replica")  # a published valuation cannot be deleted
        Valuation.objects.filter(**where).delete()
        cursor.execute("RESET session_replication_role")
    SetAside.objects.create(**where, contracts={}, because="A sample contract has no price", **estimates)

    def value():
        valuation.save(force_insert=True)
        SetAside.objects.filter(**where).update(valued_at=moment(f"{day} 23:00"))

    return value
