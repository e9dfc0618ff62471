"""Transfers (振替) and withdrawals. They live here because working orders decide how much may leave."""

from collections.abc import Sequence
from datetime import datetime

from django.db import IntegrityError, OperationalError, transaction
from django.db.models import QuerySet, Sum
from django.utils.translation import gettext as _

from accounts.models import AccountStatus
from basics import clock
from basics.database import fetch_prepared
from basics.locks import Busy, accounts_locked, announce_payment, is_busy, limit_waits, paying
from basics.money import yen
from basics.refusals import Refusal, RuleRefusal
from ledger import cash
from ledger.cash_file import MOST_YEN
from ledger.models import Asset, CashMovement, Withdrawal, WithdrawalStatus
from ledger.terms import Effect, MovementKind, Origin, Side
from margin.calls import mark_those_paid
from margin.models import Call, CallStatus
from market.models import load_calendar
from market.products import Kind
from market.sessions import cut_off, trading_day
from orders.funds.at_latest_prices import Funds
from orders.funds.limits import Limit, limits_on, own_limits
from orders.funds.standing import Standing, WorkingOrder
from orders.keys import check_key, key_reused
from orders.models import ExerciseInstruction, InstructionStatus, Intent
from oversight.notices import NoticeKind, notify
from oversight.trail import Actor

_JUDGED_UNPAID = (CallStatus.SWEPT, CallStatus.ADVANCED)
_SPOKEN_FOR = """
    SELECT coalesce(sum(amount), 0) FROM (
        SELECT amount FROM ledger_withdrawal WHERE account_id = %(account)s AND status = 'pending' AND asset = 'cash'
        UNION ALL
        SELECT amount FROM ledger_cashmovement WHERE account_id = %(account)s AND batch IS NULL AND origin = 'customer'
    ) leaving
"""


def transfer(account_id: int, key: str, kind: str, amount: int, now: datetime, asset: str = Asset.CASH) -> CashMovement:
    """`kind` is transfer_in or transfer_out. The same `key` again moves nothing.

    A transfer in that has been stored, and not yet booked, has no `batch`.
    """
    _check_request(key, amount)
    if kind not in (MovementKind.TRANSFER_IN, MovementKind.TRANSFER_OUT):
        raise RuleRefusal("bad_condition", _("A transfer goes into or out of the futures account."))
    if asset != Asset.CASH:
        raise RuleRefusal("cash_only", _("Margin must be cash; securities are not accepted."))
    request = CashMovement(
        origin=Origin.CUSTOMER, reference=f"{account_id}:{key}", account_id=account_id, at=now, kind=kind, amount=amount
    )
    if kind == MovementKind.TRANSFER_OUT:
        with accounts_locked(account_id):
            return _earlier(request, key) or _transfer_out(request)
    with transaction.atomic():
        announce_payment(account_id)
        try:
            with accounts_locked(account_id):
                return _earlier(request, key) or _transfer_in(request, is_locked=True)
        except (IntegrityError, RuleRefusal):
            if twin := _earlier(request, key):  # which was stored while this one had the account
                return twin
            raise
        except (Busy, OperationalError) as error:
            if not is_busy(error):
                raise
        limit_waits()
        return _earlier(request, key) or _transfer_in(request, is_locked=False)


def _earlier(request: CashMovement, key: str) -> CashMovement | None:
    earlier = CashMovement.recorded.filter(origin=Origin.CUSTOMER, reference=request.reference).order_by("pk").first()
    if earlier and (earlier.kind, earlier.amount) != (request.kind, request.amount):
        raise key_reused(key)
    return earlier


def _transfer_out(request: CashMovement) -> CashMovement:
    _refuse_under(limits_on(standing := _standing(request.account_id, request.at)))
    _check_enough(request.amount, withdrawable(standing))
    return _move(request)


def _transfer_in(request: CashMovement, *, is_locked: bool) -> CashMovement:
    """It counts from when it was received. If it cannot be booked now it is stored, and the scheduled job books it."""
    account, now = request.account_id, request.at
    standing = _standing(account, now) if is_locked else Standing.load(account, now)
    if standing.is_frozen:
        _refuse_under(own_limits(standing))
    if standing.status != AccountStatus.OPEN:
        raise RuleRefusal("restricted", _("The futures account is not open."))
    # A deadline that has overtaken it gives back what it swept, and whoever has the account may be booking a deposit.
    judged = Call.objects.filter(account=account, due_at__gte=now, status__in=_JUDGED_UNPAID)
    swept = list(judged.values_list("swept", flat=True))
    deposits = CashMovement.objects.filter(account=account, batch=None, kind=MovementKind.DEPOSIT, at__lte=now)
    coming = 0 if is_locked else deposits.aggregate(total=Sum("amount", default=0))["total"]
    _check_enough(request.amount, max(_free_general_cash(standing) + sum(swept) + coming, 0))
    if is_locked and not any(swept):
        return _move(request)
    request.trading_day = trading_day(standing.market.calendar, now)
    CashMovement.objects.bulk_create([request], ignore_conflicts=True)  # its twin may have been quicker
    return CashMovement.recorded.get(origin=request.origin, reference=request.reference)


def _move(request: CashMovement) -> CashMovement:
    movement = cash.move(
        request.account_id, request.kind, request.amount, Origin.CUSTOMER, request.reference, request.at
    )
    mark_those_paid(request.at, request.account_id)
    return movement


def stored_transfers(account_id: int) -> int:
    """The yen that are on their way into the futures account."""
    stored = CashMovement.objects.filter(account=account_id, origin=Origin.CUSTOMER, batch=None)
    return int(stored.aggregate(total=Sum("amount", default=0))["total"])


def review_stored(movements: QuerySet[CashMovement], now: datetime) -> None:
    """Before they are booked. Whoever had the account may have closed it, or changed the calendar."""
    if stored := list(movements.filter(origin=Origin.CUSTOMER)):
        refuse_uncovered(movements.exclude(account__status=AccountStatus.OPEN), now)
        calendar = load_calendar()
        for each in stored:
            movements.filter(pk=each.pk).update(trading_day=calendar.on_or_after(each.trading_day))


def refuse_uncovered(movements: QuerySet[CashMovement], now: datetime) -> set[str]:
    """Those of them that are stored transfers, which can no longer be made. Gives their references."""
    stored = list(movements.filter(origin=Origin.CUSTOMER).select_related("account"))
    for each in stored:
        figures = {"amount": each.amount, "time": each.at}
        notify(NoticeKind.TRANSFER_NOT_MADE, each.pk, each.account_id, each.account.email, now, **figures)
        Actor("schedule", now).record("refuse stored transfer", each, f"{yen(each.amount)} at {clock.stamp(each.at)}")
        each.delete()
    return {each.reference for each in stored}


def withdrawable(standing: Standing) -> int:
    """What may leave the futures account."""
    if limits_on(standing):
        return 0
    if not standing.lots and not standing.working and not standing.unmet and not standing.advance:
        return max(0, standing.settled_cash)  # this needs no prices
    return Funds(standing, _futures_to_be_delivered(standing)).withdrawable()


def _futures_to_be_delivered(standing: Standing) -> list[WorkingOrder]:
    """An exercise is a right, and is never refused for margin. But the money for its futures cannot leave first."""
    pending = ExerciseInstruction.objects.filter(
        account=standing.account_id, intent=Intent.EXERCISE, status=InstructionStatus.PENDING
    )
    orders = []
    for each in pending.select_related("contract"):
        if future := standing.market.named((terms := each.contract.terms).future.name):
            side = Side.BUY if terms.kind is Kind.CALL else Side.SELL
            named = (0, f"{each.reference} (exercise)", future.pk)
            orders.append(WorkingOrder(*named, side, Effect.OPEN, "", (), each.quantity, (terms.strike,)))
    return orders


def free_general_cash(standing: Standing) -> int:
    return max(0, _free_general_cash(standing))


def _free_general_cash(standing: Standing) -> int:
    """Less what withdrawals and stored transfers are about to take."""
    return standing.general_cash - int(fetch_prepared(_SPOKEN_FOR, {"account": standing.account_id})[0][0])


def request_withdrawal(account_id: int, key: str, amount: int, now: datetime, security: str = "") -> Withdrawal:
    """Of yen from the general account, or with `security`, of that many shares. Staff pay it out later."""
    _check_request(key, amount)
    with accounts_locked(account_id):
        if earlier := Withdrawal.objects.filter(account=account_id, reference=key).first():
            if (earlier.amount, earlier.security) != (amount, security):
                raise key_reused(key)
            return earlier
        standing = _standing(account_id, now)
        _check_may_withdraw(standing)
        if not security:
            _check_enough(amount, free_general_cash(standing))
        asset = Asset.SECURITIES if security else Asset.CASH
        withdrawal = Withdrawal.objects.create(
            account_id=account_id, reference=key, asset=asset, amount=amount, security=security, requested_at=now
        )
        # A transfer in that could not have the account is stored without seeing this, and it goes first.
        if not security and account_id in paying():
            raise Busy
        if not security:
            _check_enough(amount, max(_free_general_cash(standing) + amount, 0))
        return withdrawal


def pay_withdrawal(withdrawal: Withdrawal, reason: str, actor: Actor) -> None:
    with accounts_locked(withdrawal.account_id):
        standing = _standing(withdrawal.account_id, actor.now)
        _finish(withdrawal, WithdrawalStatus.PAID, reason, actor)
        _check_may_withdraw(standing)
        if withdrawal.asset == Asset.CASH:
            _check_enough(withdrawal.amount, standing.general_cash)
            reference = f"withdrawal-{withdrawal.pk}"
            cash.move(
                standing.account_id, MovementKind.WITHDRAWAL, withdrawal.amount, Origin.KAKEME, reference, actor.now
            )


def cancel_withdrawal(withdrawal: Withdrawal, reason: str, actor: Actor) -> None:
    with accounts_locked(withdrawal.account_id):
        _finish(withdrawal, WithdrawalStatus.CANCELLED, reason, actor)


def _finish(withdrawal: Withdrawal, status: WithdrawalStatus, reason: str, actor: Actor) -> None:
    if not Withdrawal.objects.filter(pk=withdrawal.pk, status=WithdrawalStatus.PENDING).update(status=status):
        raise Refusal(_("It is no longer pending."))
    actor.record_with_reason(f"withdrawal {status}", f"{withdrawal.account} {withdrawal}", reason)


def _standing(account_id: int, now: datetime) -> Standing:
    standing = Standing.load(account_id, now)
    # The clock may have been read just before a close that then held the lock.
    if standing.market.published and now <= cut_off(standing.market.published):
        raise RuleRefusal("outside_hours", _("Trading day %(day)s is closed."), day=standing.market.published)
    return standing


def _check_request(key: str, amount: int) -> None:
    check_key(key)
    if not 1 <= amount <= MOST_YEN:
        raise RuleRefusal("bad_amount", _("The amount must be from 1 to %(most)s."), most=MOST_YEN)


def _check_enough(amount: int, available: int) -> None:
    if amount > available:
        sentence = _("%(amount)s yen is more than the %(available)s yen available.")
        raise RuleRefusal("insufficient_cash", sentence, amount=amount, available=available)


def _refuse_under(limits: Sequence[Limit]) -> None:
    if limits:
        raise limits[0].refusal()


def _check_may_withdraw(standing: Standing) -> None:
    _refuse_under(own_limits(standing))
    if standing.unmet or standing.advance:
        raise RuleRefusal("restricted", _("Nothing can be withdrawn under a call, a deficit or an advance."))
