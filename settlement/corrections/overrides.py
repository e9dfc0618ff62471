"""What staff may put right by hand. The console asks a second person before it calls these."""

from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _

from accounts.house import House
from accounts.models import Account
from basics import clock
from basics.locks import lock_accounts
from basics.money import plain
from basics.refusals import Refusal
from ledger.advances import Debt, advance_entries
from ledger.journal import BOOKS_OF
from ledger.models import Correction, Entry
from ledger.terms import CUSTOMER_BOOKS, Book, EntryKind
from margin.book import last_published
from market.models import Contract, PriceFile, SettlementPrice, load_calendar
from market.sessions import trading_day
from orders.funds.standing import Standing
from oversight.trail import Actor
from settlement.corrections.market_values import correct_price
from settlement.day.turn import one_change


def post_manual_entry(account: Account | None, debit: str, credit: str, amount: int, reason: str, actor: Actor) -> None:
    """Into the day under way, as settled cash. It does not count as a transfer toward a call."""
    if debit == credit or amount < 1 or not {debit, credit} <= set(Book.values):
        raise Refusal(_("An entry needs two different books and an amount above zero."))
    if account is None and {debit, credit} & set(CUSTOMER_BOOKS):
        raise Refusal(_("A customer's book needs an account."))
    _post(EntryKind.ADJUSTMENT, account, (debit, credit), amount, reason, actor)


def charge_late_interest(account: Account, reason: str, actor: Actor) -> None:
    """What has accrued until today and has not been charged. It is added to the advance, and bears none itself."""
    with one_change():
        today = clock.in_tokyo(actor.now).date()
        debt = Debt.on(today, advance_entries(date.max).filter(account=account), House.load())
        if debt.uncharged_interest < 1:
            raise Refusal(_("No interest has accrued."))
        _post(EntryKind.INTEREST, account, BOOKS_OF[EntryKind.INTEREST], debt.uncharged_interest, reason, actor)


def write_off(account: Account, amount: int, reason: str, actor: Actor) -> None:
    _post(EntryKind.WRITE_OFF, account, BOOKS_OF[EntryKind.WRITE_OFF], amount, reason, actor)


def _post(kind: str, account: Account | None, books: tuple[str, str], amount: int, reason: str, actor: Actor) -> None:
    with one_change():
        lock_accounts([account.pk] if account else [])
        calendar, closed = load_calendar(), last_published()
        day = max(trading_day(calendar, actor.now), calendar.next_business_day(closed) if closed else date.min)
        (debit, credit), when = books, {"at": actor.now, "trading_day": day, "value_date": day}
        entry = Entry.objects.create(account=account, kind=kind, debit=debit, credit=credit, amount=amount, **when)
        if account and min((after := Standing.load(account.pk, actor.now)).general_cash, after.advance) < 0:
            raise Refusal(_("It would take the general account or the advance below zero."))
        action = "manual entry" if kind == EntryKind.ADJUSTMENT else kind
        actor.record_with_reason(
            f"{action} {entry.pk}", f"{account or 'the firm'}: {debit} / {credit} {amount:,}", reason
        )


def override_price(day: date, instrument: str, price: Decimal, reason: str, actor: Actor) -> Correction | None:
    """Replaces a settlement price of a day that is not closed, or supplies one that any day lacks."""
    with one_change():
        if day <= (last_published() or date.min):
            if not SettlementPrice.objects.filter(day=day, contract__name=instrument).exists():
                return correct_price(day, instrument, price, reason, actor)
            raise Refusal(_("Trading day %(day)s is closed.") % {"day": day})
        if not PriceFile.objects.filter(day=day).exists():
            raise Refusal(_("Import the day's price file first."))
        if (contract := Contract.objects.filter(name=instrument, last_trading_day__gte=day).first()) is None:
            raise Refusal(_("%(name)s is not a listed contract.") % {"name": instrument})
        before = SettlementPrice.objects.filter(day=day, contract=contract).values_list("price", flat=True).first()
        SettlementPrice.objects.update_or_create(day=day, contract=contract, defaults={"price": price})
        change = f"{contract} {day}: {'none' if before is None else plain(before)} -> {plain(price)}"
        actor.record_with_reason("override price", change, reason)
    return None
