"""Booking cash movements."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

from django.db.models import QuerySet

from basics.money import yen
from basics.refusals import BadInput
from ledger import journal
from ledger.facts import problem_with
from ledger.journal import Posting
from ledger.models import CashMovement, Correction
from ledger.terms import Book, MovementKind
from market.models import load_calendar
from market.sessions import trading_day


@dataclass(frozen=True)
class ComingSweep:
    """What a deficit will take from the general account at its deadline, less any transfers before then."""

    due_at: datetime
    unpaid: int


def overdrafts(
    movements: Iterable[CashMovement], general: Mapping[int, int], sweeps: Mapping[int, ComingSweep]
) -> Iterator[tuple[CashMovement, str]]:
    """Those of the movements, taken in order, that would take a general account below zero, with the cause."""
    balance, unpaid = dict(general), {account: sweep.unpaid for account, sweep in sweeps.items()}
    for movement in movements:
        account = movement.account_id
        if account in unpaid and movement.at > sweeps[account].due_at:
            balance[account] -= min(max(unpaid.pop(account), 0), balance[account])
        takes = journal.BOOKS_OF[movement.kind][0] == Book.GENERAL
        if takes and movement.amount > balance[account]:
            held = yen(balance[account])
            yield (
                movement,
                f"it takes {yen(movement.amount)} from a general account that holds {held} at that time",
            )
            continue
        balance[account] += -movement.amount if takes else movement.amount
        if account in unpaid and movement.kind == MovementKind.TRANSFER_IN:
            unpaid[account] -= movement.amount


def book(movements: QuerySet[CashMovement]) -> int:
    """Books those of the movements that are not booked yet, and gives their number."""
    due = list(movements.filter(batch=None).order_by("at", "id"))
    if not due:
        return 0
    general = journal.general_cash({movement.account_id for movement in due})
    if problems := [problem_with(movement, "amount", cause) for movement, cause in overdrafts(due, general, {})]:
        raise BadInput(problems)
    return post(movements)


def post(movements: QuerySet[CashMovement], correction: Correction | None = None) -> int:
    """Like `book`, for a caller that has made sure of the general accounts."""
    unbooked, cause = movements.filter(batch=None), correction.pk if correction else None
    journal.post(
        [
            Posting(m.kind, m.amount, m.account_id, m.at, m.trading_day, m.trading_day, None, m.pk, cause)
            for m in unbooked.order_by("at", "id")
        ]
    )
    return unbooked.update(batch=journal.next_batch(), made_by=correction)


def move(account_id: int, kind: str, amount: int, origin: str, reference: str, now: datetime) -> CashMovement:
    """Records a movement and books it at once. The caller holds the account's lock."""
    day = trading_day(load_calendar(), now)
    movement = CashMovement.objects.create(
        origin=origin, reference=reference, account_id=account_id, at=now, trading_day=day, kind=kind, amount=amount
    )
    book(CashMovement.objects.filter(pk=movement.pk))
    movement.refresh_from_db(fields=["batch"])
    return movement
