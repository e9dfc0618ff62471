"""Transfers (振替) and withdrawals. They live here because working orders decide how much may leave."""

from collections.abc import Sequence
from datetime import datetime

from django.db.models import Sum
from django.utils.translation import gettext as _

from accounts.models import AccountStatus
from basics.locks import accounts_locked
from basics.refusals import Refusal, RuleRefusal
from ledger import cash
from ledger.cash_file import MOST_YEN
from ledger.models import Asset, CashMovement, Withdrawal, WithdrawalStatus
from ledger.terms import Effect, MovementKind, Origin, Side
from margin.calls import mark_those_paid
from market.products import Kind
from market.sessions import cut_off
from orders.funds.at_latest_prices import Funds
from orders.funds.limits import Limit, limits_on, own_limits
from orders.funds.standing import Standing, WorkingOrder
from orders.keys import check_key, key_reused
from orders.models import ExerciseInstruction, InstructionStatus, Intent
from oversight.trail import Actor


def transfer(account_id: int, key: str, kind: str, amount: int, now: datetime, asset: str = Asset.CASH) -> CashMovement:
    """`kind` is transfer_in or transfer_out. The same `key` again moves nothing."""
    _check_request(key, amount)
    if kind not in (MovementKind.TRANSFER_IN, MovementKind.TRANSFER_OUT):
        raise RuleRefusal("bad_condition", _("A transfer goes into or out of the futures account."))
    if asset != Asset.CASH:
        raise RuleRefusal("cash_only", _("Margin must be cash; securities are not accepted."))
    reference = f"{account_id}:{key}"
    with accounts_locked(account_id):
        if earlier := CashMovement.recorded.filter(origin=Origin.CUSTOMER, reference=reference).order_by("pk").first():
            if (earlier.kind, earlier.amount) != (kind, amount):
                raise key_reused(key)
            return earlier
        standing = _standing(account_id, now)
        if kind == MovementKind.TRANSFER_OUT:
            _refuse_under(limits_on(standing))
            _check_enough(amount, withdrawable(standing))
        elif standing.is_frozen:
            _refuse_under(own_limits(standing))
        elif standing.status != AccountStatus.OPEN:
            raise RuleRefusal("restricted", _("The futures account is not open."))
        else:
            _check_enough(amount, free_general_cash(standing))
        movement = cash.move(account_id, kind, amount, Origin.CUSTOMER, reference, now)
        mark_those_paid(now, account_id)
    return movement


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
    pending = Withdrawal.objects.filter(account=standing.account_id, status=WithdrawalStatus.PENDING, asset=Asset.CASH)
    return max(0, standing.general_cash - int(pending.aggregate(total=Sum("amount", default=0))["total"]))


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
        return Withdrawal.objects.create(
            account_id=account_id, reference=key, asset=asset, amount=amount, security=security, requested_at=now
        )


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
