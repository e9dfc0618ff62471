"""Where a receipt's money goes: to its owner, once, or to suspense and the exceptions queue."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta

from django.db.models import Q
from django.utils.translation import gettext as _

from accounts.models import Account
from bank.models import WAITING, Doubt, Receipt, ReceiptStatus
from basics import clock
from basics.locks import whole_books
from basics.refusals import Refusal
from ledger import cash, journal, queue
from ledger.facts import STAFF_PREFIX, Reported
from ledger.journal import Posting
from ledger.models import CashMovement, QueuedFact
from ledger.terms import Book, Cause, EntryKind, FactKind, MovementKind, Origin, QueueStatus, Route
from margin.book import last_published
from market.models import load_calendar
from market.sessions import cut_off, trading_day
from oversight.trail import Actor

_A_WEEK = timedelta(days=7)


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


def credited_alike(deposits: Sequence[Reported]) -> dict[Reported, list[Receipt]]:
    """For each of a cash file's deposits: the receipts credited with its account, day and amount."""
    credited = Receipt.objects.filter(status=ReceiptStatus.BOOKED, amount__gt=0, cancellation=None)
    since = min((deposit.trading_day for deposit in deposits), default=None)
    by_owner = defaultdict(list)
    for receipt in credited.filter(trading_day__gte=since - _A_WEEK) if since else ():
        by_owner[receipt.account_id, receipt.amount].append(receipt)
    return {
        deposit: [r for r in by_owner.get((deposit.account_id, deposit.amount or 0), ()) if _is_of_one_day(r, deposit)]
        for deposit in deposits
    }


def credit_once(receipt: Receipt, account_id: int, now: datetime) -> None:
    """Unless a cash file has brought it, or staff have added it."""
    typed = Q(origin=Origin.FILE) | Q(origin=Origin.KAKEME, reference__startswith=STAFF_PREFIX)
    deposits = CashMovement.objects.filter(typed, account=account_id, kind=MovementKind.DEPOSIT, amount=receipt.amount)
    alike = [each for each in deposits if _is_of_one_day(receipt, each)]
    repeated = Receipt.objects.filter(account=account_id, status=ReceiptStatus.REPEATED, amount=receipt.amount)
    alike = [each for each in alike if not any(same_reference(other, each.reference) for other in repeated)]
    if any(same_reference(receipt, each.reference) for each in alike):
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
            f"bank-{receipt.pk}",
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
    return journal.general_cash([account_id])[account_id] >= amount


def book(receipt: Receipt, account_id: int, now: datetime) -> None:
    kind = MovementKind.DEPOSIT if receipt.amount > 0 else MovementKind.DEPOSIT_CANCELLED
    cash.move(account_id, kind, abs(receipt.amount), Origin.KAKEME, f"bank-{receipt.pk}", now)
    receipt.status, receipt.account_id = ReceiptStatus.BOOKED, account_id


def suspend(receipt: Receipt, now: datetime) -> None:
    post_suspense(receipt.amount, now)
    receipt.status = ReceiptStatus.SUSPENSE


def post_suspense(amount: int, now: datetime, books: tuple[str, str] | None = None) -> None:
    day = trading_day(load_calendar(), now)
    journal.post([Posting(EntryKind.SUSPENSE, amount, None, now, day, day)], books)


def resolve(receipt: Receipt, owner: Account | Book | None, reason: str, actor: Actor) -> None:
    """It is a customer's, or belongs in one of the firm's books, or with None has gone back or never came."""
    with whole_books():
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
