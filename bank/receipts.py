"""Crediting what the bank reports. A transfer is in a notice and again in a statement, and is credited once."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from accounts.models import Account
from bank import zengin
from bank.models import WAITING, BankBalance, Doubt, Receipt, ReceiptStatus
from bank.zengin import Line, Section
from basics import clock
from basics.files import InputFile
from basics.imports import Imported
from basics.locks import whole_books
from basics.money import yen
from basics.refusals import Refusal
from ledger import cash, journal
from ledger.journal import Posting
from ledger.terms import Book, EntryKind, MovementKind, Origin
from margin.book import last_published
from market.models import load_calendar
from market.sessions import cut_off, trading_day
from oversight.trail import Actor

_MOST_NAMED = 10


def import_bank(file: InputFile, now: datetime) -> Imported:
    """As of `now`. The caller holds the books."""
    sections = zengin.read(file, clock.in_tokyo(now).date())
    reader, new, balances = _Reader(file, _open_time(now)), list[Receipt](), 0
    for section in sections:
        new += filter(None, (reader.take(section, line) for line in section.lines))
        if section.closing_balance is not None:
            place: dict[str, Any] = {"bank_account": section.bank_account, "day": section.through}
            balances += not BankBalance.objects.filter(**place, balance=section.closing_balance).exists()
            BankBalance.objects.update_or_create(**place, defaults={"balance": section.closing_balance})
    seen = sum(len(section.lines) for section in sections) - len(new)
    return Imported(len(new) + balances, seen, _outcome(Receipt.objects.filter(pk__in=[each.pk for each in new]), seen))


def _outcome(new: Iterable[Receipt], seen: int) -> str:
    new = sorted(new, key=lambda each: each.pk)
    waiting = [each for each in new if each.status in WAITING]
    said = [f"{yen(sum(each.amount for each in new if each.account_id))} credited"]
    said += [f"{seen:,} had been imported already, and were not credited again"] * bool(seen)
    said += [
        f"in suspense: {yen(each.amount)} from remitter {each.remitter_code or '(no code)'}. "
        + str(each.get_doubt_display() or each.get_status_display())
        for each in waiting[:_MOST_NAMED]
    ]
    return "; ".join(said + [f"{len(waiting) - _MOST_NAMED:,} more in suspense"] * (len(waiting) > _MOST_NAMED))


def _open_time(now: datetime) -> datetime:
    """The clock may have been read just before a close that then held the books."""
    closed = last_published()
    return max(now, cut_off(closed) + timedelta(seconds=1)) if closed else now


class _Reader:
    def __init__(self, file: InputFile, now: datetime) -> None:
        self.file, self.now, self.day = file, now, trading_day(load_calendar(), now)
        self.occurrences: Counter[str] = Counter()
        self.owners: dict[str, list[int]] = defaultdict(list)
        for pk, code in Account.objects.exclude(remitter_code="").values_list("pk", "remitter_code"):
            self.owners[code.lstrip("0")].append(pk)

    def take(self, section: Section, line: Line) -> Receipt | None:
        """None if it is known already."""
        column = "in_notice" if section.type == zengin.NOTICE else "in_statement"
        terms = "|".join(
            map(str, (section.bank_account, line.booked_on, line.reference, line.remitter_code, line.amount))
        )
        self.occurrences[terms] += 1  # two like transfers in one file are two transfers
        key, doubt = f"{terms}|{self.occurrences[terms]}", ""
        if known := Receipt.objects.filter(**{column: key}).first():
            if line.reference or self.file.digest in known.digests:
                return None
            key, doubt = f"{key}|{self.file.digest}", Doubt.REPEAT
            if Receipt.objects.filter(**{column: key}).exists():
                return None
        elif twin := _alike(section, line, line.amount).filter(booked_on=line.booked_on, **{column: ""}).first():
            setattr(twin, column, key)
            twin.digests.append(self.file.digest)
            twin.save()
            return None
        receipt = Receipt.objects.create(
            **{column: key}
            | {
                name: getattr(line, name)
                for name in ("reference", "remitter_code", "remitter_name", "booked_on", "amount")
            },
            bank_account=section.bank_account,
            digests=[self.file.digest],
            file=self.file.name,
            read_at=self.now,
            trading_day=self.day,
            status=ReceiptStatus.UNMATCHED,
            doubt=doubt,
        )
        (self._credit if line.amount > 0 else self._cancel)(receipt, section, line)
        receipt.save()
        return receipt

    def _credit(self, receipt: Receipt, section: Section, line: Line) -> None:
        early = _alike(section, line, -line.amount).filter(status=ReceiptStatus.UNMATCHED, reference=line.reference)
        if cancellation := early.filter(booked_on__gte=line.booked_on).first():  # its files came out of order
            receipt.status = cancellation.status = ReceiptStatus.DISMISSED
            cancellation.cancels = receipt
            cancellation.save()
            return
        owners = self.owners.get(line.remitter_code, []) if line.remitter_code else []
        doubts = {
            Doubt.NOT_A_TRANSFER: not line.is_transfer,
            Doubt.CHEQUE: line.has_cheque,
            Doubt.UNKNOWN: not owners,
            Doubt.SHARED: len(owners) > 1,
        }
        receipt.doubt = receipt.doubt or next((doubt for doubt, holds in doubts.items() if holds), "")
        if receipt.doubt:
            _suspend(receipt, self.now)
        else:
            _book(receipt, owners[0], self.now)

    def _cancel(self, receipt: Receipt, section: Section, line: Line) -> None:
        earlier = _alike(section, line, -line.amount).filter(cancellation=None, booked_on__lte=line.booked_on)
        earlier = earlier.exclude(status=ReceiptStatus.DISMISSED).order_by("-booked_on", "-pk")
        original = earlier.filter(reference=line.reference).first() or earlier.filter(booked_on=line.booked_on).first()
        if receipt.doubt or original is None:
            return
        receipt.cancels = original
        if original.status == ReceiptStatus.SUSPENSE:
            _post_suspense(-original.amount, self.now)
            receipt.status = original.status = ReceiptStatus.DISMISSED
            original.save()
        elif original.account_id and _can_repay(original.account_id, original.amount):
            _book(receipt, original.account_id, self.now)
        else:
            receipt.doubt = Doubt.SPENT
            _suspend(receipt, self.now)


def _alike(section: Section, line: Line, amount: int) -> QuerySet[Receipt]:
    """From the same remitter: by code, or by name where either record has no code."""
    by_name = Q(remitter_name=line.remitter_name) & (Q(remitter_code="") if line.remitter_code else Q())
    same = by_name | Q(remitter_code=line.remitter_code) if line.remitter_code else by_name
    return Receipt.objects.filter(same, bank_account=section.bank_account, amount=amount).order_by("pk")


def _can_repay(account_id: int, amount: int) -> bool:
    return journal.general_cash([account_id])[account_id] >= amount


def _book(receipt: Receipt, account_id: int, now: datetime) -> None:
    kind = MovementKind.DEPOSIT if receipt.amount > 0 else MovementKind.DEPOSIT_CANCELLED
    cash.move(account_id, kind, abs(receipt.amount), Origin.KAKEME, f"bank-{receipt.pk}", now)
    receipt.status, receipt.account_id = ReceiptStatus.BOOKED, account_id


def _suspend(receipt: Receipt, now: datetime) -> None:
    _post_suspense(receipt.amount, now)
    receipt.status = ReceiptStatus.SUSPENSE


def _post_suspense(amount: int, now: datetime, books: tuple[str, str] | None = None) -> None:
    day = trading_day(load_calendar(), now)
    journal.post([Posting(EntryKind.SUSPENSE, amount, None, now, day, day)], books)


def resolve(receipt: Receipt, owner: Account | Book | None, reason: str, actor: Actor) -> None:
    """It is a customer's, or belongs in one of the firm's books, or with None has gone back or never came."""
    with whole_books():
        receipt.refresh_from_db()
        if receipt.status not in WAITING:
            raise Refusal(_("It has been decided already."))
        if isinstance(owner, Account) and not _can_repay(owner.pk, -receipt.amount):
            raise Refusal(Doubt.SPENT.label)
        now = _open_time(actor.now)
        if receipt.status == ReceiptStatus.SUSPENSE:
            _post_suspense(-receipt.amount, now)
        else:
            receipt.trading_day = trading_day(load_calendar(), now)
        receipt.status = ReceiptStatus.BOOKED if owner else ReceiptStatus.DISMISSED
        if isinstance(owner, Account):
            _book(receipt, owner.pk, now)
        elif owner:
            _post_suspense(receipt.amount, now, (Book.BANK, owner))
        receipt.save()
        actor.record_with_reason("resolve suspense", f"receipt {receipt.pk}: {owner or 'dismissed'}", reason)
