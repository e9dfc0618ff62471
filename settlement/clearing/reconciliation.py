"""Comparing a closed day with the clearing house and the bank. What differs becomes a break, for staff to resolve."""

from collections import Counter
from collections.abc import Collection, Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Q, Sum
from django.utils.translation import gettext as _

from bank.models import BankBalance, PaymentFile, Receipt, ReceiptStatus
from basics import cells
from basics.database import fetch
from basics.files import InputFile
from basics.money import truncate
from basics.refusals import Refusal
from basics.tables import Column, Table
from ledger.history import lots_on
from ledger.journal import credited
from ledger.models import Execution
from ledger.terms import Book, Direction
from margin.models import PublishedDay
from market.models import Contract, SettlementPrice, load_calendar
from market.products import OSAKA, Kind, Terms, product_named_in, products_of
from oversight.trail import Actor
from settlement.day.turn import one_change
from settlement.models import Break, BreakKind

_LOTS = cells.whole_number(10**12, least=0)
# Ours and theirs, by kind and subject.
Pairs = Mapping[tuple[str, str], tuple[int, int]]


class Reconciled(NamedTuple):
    compared: list[str]
    breaks: list[Break]


def reconcile(
    day: date,
    file: InputFile,
    actor: Actor,
    *,
    exchange: str | None = None,
    cash: int | None = None,
    bank: int | None = None,
) -> Reconciled:
    """`cash` is what the clearing house says that the firm receives for the day, and is negative if it pays.

    Without `exchange`, it is whichever the file's contracts are of. Without `bank`, imported statements serve.
    """
    with one_change():
        if not PublishedDay.objects.filter(day=day).exists():
            raise Refusal(f"{day} has not been closed.")
        theirs = _read(file, day)
        named = {product.exchange for name, _side in theirs if (product := product_named_in(name))}
        exchanges = [exchange] if exchange else sorted(named) or [OSAKA]
        products = [key for each in exchanges for key in products_of(each)]
        ours = _positions(day, products)
        pairs = {(side, name): (ours[name, side], theirs[name, side]) for name, side in {*ours, *theirs}}
        compared = ["positions"]
        if cash is not None:
            pairs[BreakKind.CASH, "+".join(exchanges)] = clearing_cash(day, products), cash
            compared.append("the day's cash")
        if (bank := _stated_balance(day) if bank is None else bank) is not None:
            pairs[BreakKind.BANK, ""] = bank_balance(day), bank
            compared.append("the bank balance")
        actor.record("reconcile", day, f"{file.name}: {', '.join(compared)}")
        return Reconciled(compared, _record(day, pairs, products, actor))


def _read(file: InputFile, day: date) -> Counter[tuple[str, str]]:
    """A contract that the books have never heard of is a break like any other."""
    columns = [
        Column("instrument", lambda cell: cells.identifier(cell).upper()),
        Column("long", _LOTS),
        Column("short", _LOTS),
    ]
    table = Table(file, columns)
    rows = [row for row in table.rows() if row.sound]
    prices = SettlementPrice.objects.filter(day=day, code__in=[row["instrument"] for row in rows])
    names = dict(prices.values_list("code", "contract__name"))
    theirs: Counter[tuple[str, str]] = Counter()
    for row in rows:
        name = names.get(row["instrument"]) or _plain_name(row["instrument"])
        if (name, Direction.LONG) in theirs:
            table.refuse(row, "instrument", f"{name} is in the file twice")
        theirs.update({(name, side): row[side] for side in Direction.values})
    table.problems.raise_if_any()
    return theirs


def _plain_name(name: str) -> str:
    try:
        return Terms.parse(name).name
    except ValueError:
        return name


def _positions(day: date, products: Collection[str]) -> Counter[tuple[str, str]]:
    lots, held = lots_on(day), Counter[tuple[str, str]]()
    contracts = Contract.objects.filter(product__in=products).in_bulk({lot.contract_id for lot in lots})
    for lot in (lot for lot in lots if lot.contract_id in contracts):
        held[contracts[lot.contract_id].name, lot.direction] += lot.quantity
    return held


def clearing_cash(day: date, products: Collection[str]) -> int:
    """Premiums and what was realised, with the day's change in what is not: the house marks futures every day."""
    realised = Execution.objects.filter(trading_day=day, contract__product__in=products).aggregate(
        yen=Sum("amount", default=0)
    )
    before = load_calendar().previous_business_day(day)
    return int(realised["yen"]) + truncate(_unrealised(day, products) - _unrealised(before, products))


def _unrealised(day: date, products: Collection[str]) -> Decimal:
    futures = SettlementPrice.objects.filter(day=day, contract__product__in=products, contract__kind=Kind.FUTURE)
    prices = {each.contract_id: each for each in futures.select_related("contract")}
    lots = ((lot, prices[lot.contract_id]) for lot in lots_on(day) if lot.contract_id in prices)
    return sum(
        ((mark.price - lot.price) * lot.signed * mark.contract.terms.multiplier for lot, mark in lots), Decimal(0)
    )


def bank_balance(day: date) -> int:
    """The books' balance, with files counted on the bank's dates, not the days that they were read or made."""
    ((booked,),) = fetch(
        f"SELECT coalesce(-sum({credited(Book.BANK)}), 0) FROM ledger_entry WHERE trading_day <= %s", [day]
    )
    receipts = Receipt.objects.filter(status__in=[ReceiptStatus.BOOKED, ReceiptStatus.SUSPENSE]).aggregate(
        late=Sum("amount", filter=Q(booked_on__lte=day, trading_day__gt=day), default=0),
        early=Sum("amount", filter=Q(booked_on__gt=day, trading_day__lte=day), default=0),
    )
    payments = PaymentFile.objects.aggregate(
        late=Sum("total", filter=Q(pay_on__lte=day, trading_day__gt=day), default=0),
        early=Sum("total", filter=Q(pay_on__gt=day, trading_day__lte=day), default=0),
    )
    return int(booked + receipts["late"] - receipts["early"] - payments["late"] + payments["early"])


def _stated_balance(day: date) -> int | None:
    """Each bank account's latest, provided that some statement is of that very day."""
    latest = BankBalance.objects.filter(day__lte=day).order_by("bank_account", "-day").distinct("bank_account")
    return sum(each.balance for each in latest) if any(each.day == day for each in latest) else None


def _record(day: date, pairs: Pairs, products: Collection[str], actor: Actor) -> list[Break]:
    """A break found again is the same break. One that has gone is resolved."""
    found = [
        Break.objects.get_or_create(
            day=day, kind=kind, subject=subject, ours=ours, theirs=theirs, defaults={"found_at": actor.now}
        )[0]
        for (kind, subject), (ours, theirs) in sorted(pairs.items(), key=lambda each: each[0][::-1])
        if ours != theirs
    ]
    for each in Break.objects.filter(day=day, resolved_at=None).exclude(pk__in=[each.pk for each in found]):
        product = product_named_in(each.subject)
        if (each.kind, each.subject) in pairs or (
            each.kind in Direction.values and (not product or product.key in products)
        ):
            resolve(each, "It was not found when the day was reconciled again.", actor)
    return found


@transaction.atomic
def assign(found: Break, owner: str, actor: Actor) -> None:
    if not Break.objects.filter(pk=found.pk, resolved_at=None).update(owner=owner):
        raise Refusal(_("It has been decided already."))
    actor.record("assign break", found, owner)


@transaction.atomic
def resolve(found: Break, resolution: str, actor: Actor) -> None:
    changes = {"resolution": resolution, "resolved_by": actor.name, "resolved_at": actor.now}
    if not Break.objects.filter(pk=found.pk, resolved_at=None).update(**changes):
        raise Refusal(_("It has been decided already."))
    actor.record_with_reason("resolve break", found, resolution)
