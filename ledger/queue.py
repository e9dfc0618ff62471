"""The exceptions queue, as rows. What enters and leaves it is decided in settlement/intake."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import fields
from datetime import datetime

from django.db.models import QuerySet, Sum

from ledger.facts import Reported
from ledger.lots import Position
from ledger.models import Correction, QueuedFact
from ledger.terms import Direction, Effect, FactKind, QueueStatus
from oversight.trail import Actor

_COLUMNS = [field.name for field in fields(Reported) if field.name not in ("column", "queued_id", "beside_a_bad_row")]
# What looking at a fact again can change.
_FOUND = ["trading_day", "account_id", "instrument", "contract_id", "cause", "detail"]


def waiting() -> QuerySet[QueuedFact]:
    return QueuedFact.objects.filter(status=QueueStatus.WAITING)


def put(facts: Collection[Reported], now: datetime) -> None:
    """Each has a cause. One that is in the queue already gets its new cause."""
    if not facts:
        return
    new = [fact for fact in facts if fact.queued_id is None]
    rows = (QueuedFact(queued_at=now, **{name: getattr(fact, name) for name in _COLUMNS}) for fact in new)
    known = {fact.queued_id: fact for fact in facts if fact.queued_id}
    for pk, *before in QueuedFact.objects.filter(pk__in=known).values_list("pk", *_FOUND):
        if (found := [getattr(known[pk], name) for name in _FOUND]) != before:
            QueuedFact.objects.filter(pk=pk).update(**dict(zip(_FOUND, found, strict=True)))
    for fact, row in zip(new, QueuedFact.objects.bulk_create(rows, batch_size=2000), strict=True):
        fact.queued_id = row.pk


def as_reported(rows: QuerySet[QueuedFact]) -> list[Reported]:
    """Without their causes, to be looked at afresh, in order of time."""
    values = rows.order_by("at", "pk").values("pk", *_COLUMNS)
    return [Reported(queued_id=row.pop("pk"), **row | {"cause": "", "detail": ""}) for row in values]


def decide(
    ids: Iterable[int | None], status: QueueStatus, actor: Actor, reason: str = "", correction: Correction | None = None
) -> int:
    decided = {"decided_at": actor.now, "decided_by": actor.name, "reason": reason, "correction": correction}
    known = list(filter(None, ids))
    return waiting().filter(pk__in=known).update(status=status, **decided) if known else 0


def disputed_lots(account_ids: Collection[int]) -> Counter[Position]:
    """What waiting fills say has been closed already."""
    closes = waiting().filter(kind=FactKind.EXECUTION, effect=Effect.CLOSE, account__in=account_ids)
    totals = closes.exclude(contract=None).values_list("account", "contract", "side").annotate(Sum("quantity"))
    return Counter(
        {(account, contract, Direction.of(side, Effect.CLOSE).value): lots for account, contract, side, lots in totals}
    )
