"""Where a receipt's money goes: to its owner, once, or to suspense and the exceptions queue."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta
from typing import Any

from django.db import transaction
from django.db.models import Q
from django.utils.translation import gettext as _

from accounts.models import Account
from bank.models import WAITING, Doubt, Receipt, ReceiptStatus
from basics import clock
from basics.locks import firms_turn, lock_accounts
from basics.refusals import Refusal
from ledger import cash, journal, queue
from ledger.facts import BANK_PREFIX, Reported, first_reference
from ledger.journal import Posting
from ledger.models import CashMovement, QueuedFact
from ledger.terms import Book, Cause, EntryKind, FactKind, MovementKind, Origin, QueueStatus, Route
from margin.book import last_published
from market.models import load_calendar
from market.sessions import cut_off, trading_day
from oversight.trail import Actor

_A_WEEK = timedelta(days=7)
_FROM_THE_BANK = Q(origin=Origin.KAKEME, reference__regex=rf"^{BANK_PREFIX}\d+($|#)")


def open_time(now: datetime) -> datetime:
    """The clock may have been read just before a close that then held the books."""
    closed = last_published()
    return max(now, cut_off(closed) + timedelta(seconds=1)) if closed else now


def owners_by_code() -> dict[str, list[int]]:
    """Account ids by remitter code."""
    owners: dict[str, list[int]] = defaultdict(list)
    for pk, code in Account.objects.exclude(remitter_code="").values_list("pk", "remitter_code"):
        owners[code.lstrip("0")].append(pk)
    return owners


def same_reference(receipt: Receipt, reference: str) -> bool:
    """The bank pads its references with zeros, which a cash file may not."""
    return bool(receipt.reference.lstrip("0")) and receipt.reference.lstrip("0") == reference.lstrip("0")


def _is_of_one_day(receipt: Receipt, deposit: Reported | CashMovement) -> bool:
    days = (deposit.trading_day, clock.in_tokyo(deposit.at).date())
    return receipt.booked_on in days or receipt.trading_day == deposit.trading_day


def _is_alike(receipt: Receipt, deposit: Reported | CashMovement, reference: str) -> bool:
    """Of one account's. With the same id, another amount is more likely a slip than another deposit."""
    return _is_of_one_day(receipt, deposit) and (receipt.amount == deposit.amount or same_reference(receipt, reference))


def is_same(receipt: Receipt, reference: str, amount: int | None) -> bool:
    return receipt.amount == amount and same_reference(receipt, reference)


def credited_alike(deposits: Sequence[Reported]) -> dict[Reported, list[Receipt]]:
    """For each of a cash file's deposits: the receipts credited with its account and day, and its amount or id."""
    credited = Receipt.objects.filter(status=ReceiptStatus.BOOKED, amount__gt=0, cancellation=None)
    since = min((deposit.trading_day for deposit in deposits), default=None)
    by_owner = defaultdict(list)
    for receipt in credited.filter(trading_day__gte=since - _A_WEEK) if since else ():
        by_owner[receipt.account_id].append(receipt)
    return {d: [r for r in by_owner.get(d.account_id, ()) if _is_alike(r, d, d.reference)] for d in deposits}


def is_as_received(movement: CashMovement) -> bool:
    """Whether it is a receipt's, and no correction has changed its account or its amount."""
    number = first_reference(movement).removeprefix(BANK_PREFIX)
    return (
        number.isdecimal()
        and Receipt.objects.filter(pk=int(number), account=movement.account_id, amount=movement.amount).exists()
    )


def undated_deposits(since: datetime, accounts: Iterable[Any]) -> dict[int, datetime]:
    """By movement id, for receipts credited after `since`: the earliest that each can have come.

    The bank gives a day and no time, so a receipt is credited as of when its file is read.
    """
    credited = CashMovement.objects.filter(
        _FROM_THE_BANK, account__in=accounts, kind=MovementKind.DEPOSIT, at__gt=since
    )
    ids = {each.pk: int(first_reference(each).removeprefix(BANK_PREFIX)) for each in credited}
    days = dict(Receipt.objects.filter(pk__in=ids.values()).values_list("pk", "booked_on"))
    return {pk: clock.at(days[receipt], time.min) for pk, receipt in ids.items() if receipt in days}


def credit_once(receipt: Receipt, account_id: int, now: datetime) -> None:
    """Unless a cash file has brought it, or staff have added it."""
    deposits = CashMovement.objects.filter(account=account_id, kind=MovementKind.DEPOSIT).exclude(_FROM_THE_BANK)
    repeated = Receipt.objects.filter(account=account_id, status=ReceiptStatus.REPEATED, amount=receipt.amount)
    alike = [
        each
        for each in deposits
        if _is_alike(receipt, each, first_reference(each))
        and not any(same_reference(other, first_reference(each)) for other in repeated)
    ]
    if any(is_same(receipt, first_reference(each), each.amount) for each in alike):
        receipt.status, receipt.account_id = ReceiptStatus.REPEATED, account_id
    elif alike:
        receipt.status = ReceiptStatus.QUEUED
        put_in_the_queue(
            receipt, account_id, Cause.LOOK_ALIKE, f"it looks like {alike[0]} in {alike[0].file or 'the books'}", now
        )
    else:
        book(receipt, account_id, now)


def put_in_the_queue(
    receipt: Receipt, account_id: int | None, cause: Cause, detail: object, at: datetime | None = None
) -> None:
    at = at or receipt.read_at
    fact = Reported(
        *(
            FactKind.CASH.value,
            Route.BANK.value,
            f"{BANK_PREFIX}{receipt.pk}",
            at,
            trading_day(load_calendar(), at),
            receipt.file,
        ),
        account_number=Account.objects.get(pk=account_id).number if account_id else "",
        account_id=account_id,
        movement=(MovementKind.DEPOSIT if receipt.amount > 0 else MovementKind.DEPOSIT_CANCELLED).value,
        amount=abs(receipt.amount),
        receipt_id=receipt.pk,
    )
    fact.must_wait(cause, detail if account_id else f"remitter {receipt.remitter_code or '(no code)'}: {detail}")
    queue.put([fact], at)


def leave_the_queue(receipt: Receipt, status: QueueStatus, actor: Actor, reason: str = "") -> None:
    queue.decide(queue.waiting().filter(receipt_id=receipt.pk).values_list("pk", flat=True), status, actor, reason)


def retry(actor: Actor) -> None:
    """Receipts in suspense whose remitter is now known, and cancellations that the general account can now bear."""
    rows = list(queue.waiting().filter(route=Route.BANK, cause__in=[Cause.UNKNOWN_ACCOUNT, Cause.OVERDRAFT]))
    owners, now = owners_by_code() if rows else {}, open_time(actor.now)
    for row in rows:
        receipt = Receipt.objects.get(pk=row.receipt_id or 0)
        found = [row.account_id] if row.account_id else owners.get(receipt.remitter_code, [])
        if len(found) == 1 and can_repay(found[0], -receipt.amount):
            leave_the_queue(receipt, QueueStatus.BOOKED, actor)
            post_suspense(-receipt.amount, now)
            (credit_once if receipt.amount > 0 else book)(receipt, found[0], now)
            receipt.save()


def credit_doubtful(row: QueuedFact, reason: str, actor: Actor) -> None:
    """To the one account that has its remitter code. For any other owner, staff resolve the suspense."""
    receipt = Receipt.objects.get(pk=row.receipt_id or 0)
    if len(found := [row.account_id] if row.account_id else owners_by_code().get(receipt.remitter_code, [])) == 1:
        resolve(receipt, Account.objects.get(pk=found[0]), reason, actor)


def note_dismissed(row: QueuedFact) -> None:
    """A look-alike that is dismissed is in the books already. Money in suspense stays there until it is resolved."""
    Receipt.objects.filter(pk=row.receipt_id or 0, status=ReceiptStatus.QUEUED).update(
        status=ReceiptStatus.REPEATED, account=row.account_id
    )


def can_repay(account_id: int, amount: int) -> bool:
    """If there is anything to repay, the account stays locked, so that the answer holds."""
    lock_accounts([account_id] * (amount > 0))
    return journal.general_cash([account_id])[account_id] >= amount


def book(receipt: Receipt, account_id: int, now: datetime) -> None:
    kind = MovementKind.DEPOSIT if receipt.amount > 0 else MovementKind.DEPOSIT_CANCELLED
    cash.move(account_id, kind, abs(receipt.amount), Origin.KAKEME, f"{BANK_PREFIX}{receipt.pk}", now)
    receipt.status, receipt.account_id = ReceiptStatus.BOOKED, account_id


def suspend(receipt: Receipt, now: datetime) -> None:
    post_suspense(receipt.amount, now)
    receipt.status = ReceiptStatus.SUSPENSE


def post_suspense(amount: int, now: datetime, books: tuple[str, str] | None = None) -> None:
    day = trading_day(load_calendar(), now)
    journal.post([Posting(EntryKind.SUSPENSE, amount, None, now, day, day)], books)


def resolve(receipt: Receipt, owner: Account | Book | None, reason: str, actor: Actor) -> None:
    """It is a customer's, or belongs in one of the firm's books, or with None has gone back or never came."""
    with firms_turn(), transaction.atomic():
        receipt.refresh_from_db()
        if receipt.status not in WAITING:
            raise Refusal(_("It has been decided already."))
        if isinstance(owner, Account) and not can_repay(owner.pk, -receipt.amount):
            raise Refusal(Doubt.SPENT.label)
        now = open_time(actor.now)
        if receipt.status == ReceiptStatus.SUSPENSE:
            post_suspense(-receipt.amount, now)
        else:
            receipt.trading_day = trading_day(load_calendar(), now)
        receipt.status = ReceiptStatus.BOOKED if owner else ReceiptStatus.DISMISSED
        leave_the_queue(receipt, QueueStatus.BOOKED if owner else QueueStatus.DISMISSED, actor, reason)
        if isinstance(owner, Account):
            (credit_once if receipt.amount > 0 else book)(receipt, owner.pk, now)
        elif owner:
            post_suspense(receipt.amount, now, (Book.BANK, owner))
        receipt.save()
        actor.record_with_reason("resolve suspense", f"receipt {receipt.pk}: {owner or 'dismissed'}", reason)
