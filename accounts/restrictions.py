"""Lifting restrictions."""

from django.db import transaction
from django.db.models import QuerySet

from accounts.models import Restriction
from oversight.trail import Actor


@transaction.atomic
def lift(restrictions: QuerySet[Restriction], reason: str, actor: Actor) -> None:
    for restriction in restrictions.filter(lifted_at=None).select_related("account"):
        restriction.lifted_at, restriction.lifted_because = actor.now, reason
        restriction.save(update_fields=["lifted_at", "lifted_because"])
        actor.record("lift restriction", restriction.account, f"{restriction.reason}: {reason}")
