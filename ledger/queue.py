"""The exceptions queue, as rows. What enters and leaves it is decided in settlement/intake."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import fields
from datetime import datetime

from django.db.models import Q, QuerySet

from ledger.facts import Reported, gateway_reference
from ledger.lots import Position
from ledger.models import CashMovement, Correction, Execution, QueuedFact
from ledger.terms import Cause, Direction, Effect, FactKind, Origin, QueueStatus, Route
from oversight.trail import Actor

_COLUMNS = [field.name for field in fields(Reported) if field.name not in ("column", "queued_id", "beside_a_bad_row")]
# What looking at a fact again can change.
_FOUND = ["trading_day", "account_id", "instrument", "contract_id", "cause", "detail"]


def waiting() -> QuerySet[QueuedFact]:
    return QueuedFact.objects.filter(status=QueueStatus.WAITING)


def accepted_reports() -> QuerySet[QueuedFact]:
    """The gateway's fills that have had to wait, without the reports that it was told are wrong."""
    return QueuedFact.objects.filter(route=Route.GATEWAY).exclude(cause__in=[Cause.BAD_REPORT, Cause.OTHER_TERMS])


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


def earlier_of(row: QueuedFact) -> Execution | CashMovement | None:
    """For one that has come again with other terms: the fact in force with its id, or that one's successor."""
    if row.cause != Cause.OTHER_TERMS or row.kind == FactKind.ASSIGNMENT:
        return None
    named = _with_successors(Origin.FILE if row.route == Route.FILE else Origin.VENUE, row.reference)
    if row.route == Route.GATEWAY and _only_repeated_a_file(row):
        in_file = _with_successors(Origin.FILE, row.reference.removeprefix(gateway_reference(row.order_id or 0, "")))
        named = in_file & Q(account=row.account_id, contract=row.contract_id)
    found: list[Execution | CashMovement] = [
        *(CashMovement.objects.filter(named) if row.kind == FactKind.CASH else Execution.objects.filter(named))
    ]
    return found[0] if len(found) == 1 else None


def _with_successors(origin: Origin, reference: str) -> Q:
    return Q(origin=origin, reference=reference) | Q(origin=Origin.KAKEME, reference__startswith=f"{reference}#")


def _only_repeated_a_file(row: QueuedFact) -> bool:
    """Whether the gateway's first word of that fill was neither booked nor queued."""
    queued = accepted_reports().filter(reference=row.reference).exclude(status=QueueStatus.SAME)
    return not (queued.exists() or Execution.recorded.filter(origin=Origin.VENUE, reference=row.reference).exists())


def of_accounts(account_ids: Collection[int]) -> dict[int, list[QueuedFact]]:
    """What waits, in order of time. A fact that would take a trade or a payment from an account is its too."""
    rows, found = waiting().filter(Q(account__in=account_ids) | Q(cause=Cause.OTHER_TERMS)), defaultdict(list)
    for row in rows.order_by("at", "pk"):
        earlier = earlier_of(row)
        for account in {row.account_id, earlier.account_id if earlier else None}:
            if account and account in account_ids:
                found[account].append(row)
    return dict(found)


def lots_changed_by(row: QueuedFact) -> dict[Position, int]:
    """What booking it would add to each position. Another price or time adds nothing."""
    changes: Counter[Position] = Counter()
    for fill, sign in ((row, 1), (earlier_of(row), -1)) if row.kind == FactKind.EXECUTION else ():
        if isinstance(fill, QueuedFact | Execution) and fill.side:
            position = fill.account_id or 0, fill.contract_id or 0, Direction.of(fill.side, fill.effect).value
            changes[position] += sign * (fill.quantity or 0) * (1 if fill.effect == Effect.OPEN else -1)
    return {position: lots for position, lots in changes.items() if lots}


def disputed_lots(account_ids: Collection[int]) -> Counter[Position]:
    """What waiting fills say has been closed already, or was never bought."""
    disputed: Counter[Position] = Counter()
    for row in {row for rows in of_accounts(account_ids).values() for row in rows}:
        disputed.update({position: -lots for position, lots in lots_changed_by(row).items() if lots < 0})
    return disputed
