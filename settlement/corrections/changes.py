"""Staff's corrections of trades and cash movements. The console asks a second person before it calls these."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import Any

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from accounts.models import Account
from basics import clock
from basics.cells import as_written
from basics.money import plain
from basics.refusals import Refusal
from ledger.facts import STAFF_PREFIX
from ledger.models import CashMovement, Correction, CorrectionKind, Execution
from ledger.rebooking import Rebooking
from ledger.sufficiency import lowest_general_cash
from ledger.terms import IMPORTED_MOVEMENTS, Origin, Reason
from market.models import Contract, load_calendar
from market.sessions import MAIN_HOURS, day_traded_for, trading_day
from orders.closing_out.states import resume_after_a_bust
from oversight.trail import Actor
from settlement.corrections.correcting import correcting

CORRECTABLE = (Reason.TRADE, Reason.FORCED, Reason.MOVED_IN)
_TRADE = ("account", "side", "effect", "quantity", "contract")
_LOOKS = ("account", "contract", "side", "quantity", "price")


def add_execution(
    account: Account,
    contract: Contract,
    at: datetime,
    terms: Mapping[str, Any],
    reason: str,
    actor: Actor,
    *,
    is_another: bool = False,
) -> Correction:
    """A trade that no route has reported. `terms` has a side, an effect, a quantity and a price."""
    new = Execution(account=account, contract=contract, at=at, origin=Origin.KAKEME, reason=Reason.TRADE, **terms)
    new.trading_day = _day_of(at, actor, contract)
    with correcting(CorrectionKind.ADD, new.trading_day, _trade(new), reason, actor) as rebooking:
        rebooking.lock([account.pk])  # first, for the gateway may be bringing the same trade
        minute, looks = at.replace(second=0, microsecond=0), {name: getattr(new, name) for name in _LOOKS}
        if not is_another:  # to the minute, for a person may leave the seconds out
            _check_none_alike(Execution.objects.filter(**looks, at__gte=minute, at__lt=minute + timedelta(minutes=1)))
        new.reference = f"{STAFF_PREFIX}{rebooking.correction.pk}"
        new.save()
        rebooking.book_late(Execution.objects.filter(account=account, contract=contract, at__lte=at))
    return rebooking.correction


def cancel_execution(execution: Execution, reason: str, actor: Actor) -> Correction:
    return _change(CorrectionKind.CANCEL, execution, None, reason, actor)


def amend_execution(execution: Execution, terms: Mapping[str, Any], reason: str, actor: Actor) -> Correction:
    """`terms` may have an account, a contract, a side, an effect, a quantity, a price and a time, `at`."""
    terms = _differing(execution, terms)
    contract, day = terms.get("contract", execution.contract), execution.trading_day
    if "at" in terms:
        terms["trading_day"] = day = _day_of(terms["at"], actor, contract)
    _check_trades_on(contract, terms.get("at", execution.at), day)
    return _change(CorrectionKind.AMEND, execution, terms, reason, actor)


def _change(kind: str, execution: Execution, terms: Mapping[str, Any] | None, reason: str, actor: Actor) -> Correction:
    summary = f"{execution}: {_trade(execution)} -> {_said(terms)}"
    with correcting(kind, _first_day(execution, terms), summary, reason, actor) as rebooking:
        if not Execution.objects.filter(pk=execution.pk, reason__in=CORRECTABLE).exclude(batch=None).exists():
            raise Refusal(_("Only a booked trade that has not been corrected already can be."))
        rebooking.change({execution.pk: terms})
        if execution.reason == Reason.FORCED:
            resume_after_a_bust(execution.order_id, actor.now)
    return rebooking.correction


def add_cash(
    account: Account, at: datetime, kind: str, amount: int, reason: str, actor: Actor, *, is_another: bool = False
) -> Correction:
    """A cash movement that no route has reported."""
    day = _day_of(at, actor)
    with correcting(
        CorrectionKind.ADD, day, f"{account} {kind} {amount:,} at {clock.stamp(at)}", reason, actor
    ) as rebooking:
        if not is_another:
            _check_none_alike(CashMovement.objects.filter(account=account, trading_day=day, kind=kind, amount=amount))
        reference = f"{STAFF_PREFIX}{rebooking.correction.pk}"
        CashMovement.objects.create(
            origin=Origin.KAKEME, reference=reference, account=account, at=at, trading_day=day, kind=kind, amount=amount
        )
        rebooking.book_late_cash(CashMovement.objects.filter(account=account, at__lte=at))
        _check_general_accounts(rebooking, at)
    return rebooking.correction


def _check_none_alike(alike: QuerySet[Execution] | QuerySet[CashMovement]) -> None:
    if row := alike.first():
        sentence = _("It looks like %(reference)s of %(at)s, which is in the books. If it is another one, say so.")
        raise Refusal(sentence % {"reference": row.reference, "at": clock.stamp(row.at)})


def is_correctable(movement: CashMovement) -> bool:
    return movement.batch is not None and not movement.voided_by_id and movement.kind in IMPORTED_MOVEMENTS


def cancel_cash(movement: CashMovement, reason: str, actor: Actor) -> Correction:
    return _change_cash(movement, None, reason, actor)


def amend_cash(movement: CashMovement, terms: Mapping[str, Any], reason: str, actor: Actor) -> Correction:
    """`terms` may have an account, a kind, an amount and a time, `at`."""
    terms = _differing(movement, terms)
    if "at" in terms:
        terms["trading_day"] = _day_of(terms["at"], actor)
    return _change_cash(movement, terms, reason, actor)


def _change_cash(movement: CashMovement, terms: Mapping[str, Any] | None, reason: str, actor: Actor) -> Correction:
    summary = f"{movement}: {movement.account} {movement.kind} {movement.amount:,} -> {_said(terms)}"
    with correcting(CorrectionKind.CASH, _first_day(movement, terms), summary, reason, actor) as rebooking:
        if not is_correctable(CashMovement.recorded.get(pk=movement.pk)):
            raise Refusal(
                _("Only a booked deposit, withdrawal or transfer that has not been corrected already can be.")
            )
        rebooking.change_cash(movement, terms)
        _check_general_accounts(rebooking, min(movement.at, (terms or {}).get("at", movement.at)))
    return rebooking.correction


def _check_general_accounts(rebooking: Rebooking, since: datetime) -> None:
    for account in Account.objects.filter(pk__in=rebooking.accounts):
        if (lowest := lowest_general_cash(account.pk, since)) < 0:
            sentence = _("The general account of %(account)s would be %(yen)s yen short. Correct later payments first.")
            raise Refusal(sentence % {"account": account, "yen": f"{-lowest:,}"})


def _differing(row: object, terms: Mapping[str, Any]) -> dict[str, Any]:
    if not (changed := {name: value for name, value in terms.items() if value != getattr(row, name)}):
        raise Refusal(_("Nothing would change."))
    return changed


def _day_of(at: datetime, actor: Actor, contract: Contract | None = None) -> date:
    if at > actor.now:
        raise Refusal(_("That time has not come yet."))
    day = trading_day(load_calendar(), at, contract.terms.product.hours if contract else MAIN_HOURS)
    if contract:
        _check_trades_on(contract, at, day)
    return day


def _check_trades_on(contract: Contract, at: datetime, day: date) -> None:
    if contract.last_trading_day < day_traded_for(load_calendar(), at, day):
        raise Refusal(_("%(name)s last traded on %(day)s.") % {"name": contract, "day": contract.last_trading_day})


def _first_day(fact: Execution | CashMovement, terms: Mapping[str, Any] | None) -> date:
    day: date = (terms or {}).get("trading_day", fact.trading_day)
    return min(day, fact.trading_day)


def _trade(execution: Execution) -> str:
    return f"{' '.join(str(getattr(execution, name)) for name in _TRADE)} at {plain(execution.price)}"


def _said(terms: Mapping[str, Any] | None) -> str:
    return ", ".join(f"{name} {as_written(value)}" for name, value in terms.items()) if terms else "cancelled"
