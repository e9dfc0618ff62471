"""Which rows of the exceptions queue go through the door together. A whole file may be waiting in it."""

from collections.abc import Collection, Iterator

from django.db.models import Count, Exists, OuterRef, Q, QuerySet

from accounts.models import Account
from basics.locks import ranges_of
from basics.lookups import among
from ledger.models import QueuedFact
from ledger.terms import Cause, FactKind

_AT_A_TIME = 5_000


def groups_of(rows: QuerySet[QueuedFact], chosen: Collection[int]) -> Iterator[QuerySet[QueuedFact]]:
    """All together, unless they are many. Then whole accounts, and only those of which a row might be let in.

    `chosen` are the ids of the rows that a person has asked to be booked.
    """
    if rows[: _AT_A_TIME + 1].count() <= _AT_A_TIME:
        yield rows
        return
    if tangled := set(sharing_an_id(rows, rows).values_list("account_number", flat=True)):
        yield rows.filter(among("account_number", tangled))
    has_no_account = ~Exists(Account.objects.filter(number=OuterRef("account_number")))
    is_stuck = Q(cause=Cause.LATE, kind=FactKind.EXECUTION) | Q(has_no_account, cause=Cause.UNKNOWN_ACCOUNT)
    hopeful = rows.filter(~is_stuck | among("pk", chosen)).values("account_number")
    counts = rows.filter(account_number__in=hopeful).order_by().values_list("account_number").annotate(Count("pk"))
    for some in ranges_of({number: count for number, count in counts if number not in tangled}, _AT_A_TIME):
        yield rows.filter(among("account_number", some))


def sharing_an_id(rows: QuerySet[QueuedFact], others: QuerySet[QueuedFact]) -> QuerySet[QueuedFact]:
    """With a row of another account. Judged apart from it, the second of the two would seem sound."""
    namesakes = others.filter(kind=OuterRef("kind"), route=OuterRef("route"), reference=OuterRef("reference"))
    return rows.filter(Exists(namesakes.exclude(account_number=OuterRef("account_number"))))
