"""Freezing an account (口座凍結), and what follows. Facts, valuation, calls and liquidation go on meanwhile."""

from django.contrib.auth.models import User
from django.utils.translation import gettext as _

from accounts import freezes
from accounts.applications import decide
from accounts.details import change_payout_bank
from accounts.logins import end_credentials
from accounts.models import Account, Decision, Freeze, FreezeCause
from basics.locks import accounts_locked
from basics.refusals import Refusal
from ledger.models import WithdrawalStatus
from orders.closing_out import by_staff, states
from orders.entry import exercise, for_customers
from orders.funds.transfers import cancel_withdrawal
from orders.terms import CloseOutCause
from oversight.trail import Actor


def freeze(account: Account, cause: str, reason: str, actor: Actor) -> Freeze:
    """Its password, passkeys, sessions and tokens end for good, for nobody can say who has them now."""
    if cause not in FreezeCause.values:
        raise Refusal(_("That is not a cause for a freeze."))
    with accounts_locked(account.pk):
        if freezes.in_force().filter(account=account, cause=cause).exists():
            raise Refusal(_("It is frozen for that cause already."))
        actor.record_with_reason("freeze", f"{account}: {cause}", reason)
        made = Freeze.objects.create(account=account, cause=cause, reason=reason, since=actor.now, made_by=actor.name)
        for_customers.cancel_all(account, reason, actor)
        exercise.withdraw_all(account.pk, actor)
        _shut_out(account)
        if cause == FreezeCause.STOLEN_SIGN_IN:
            _undo_requests(account, reason, actor)
    return made


def unfreeze(account: Account, cause: str, reason: str, actor: Actor) -> None:
    """The customer then needs a first password again. A close-out that staff ordered meanwhile is called off."""
    with accounts_locked(account.pk):
        lifted = freezes.in_force().filter(account=account, cause=cause)
        if not lifted.update(lifted_at=actor.now, lifted_because=reason):
            raise Refusal(_("It is not frozen for that cause."))
        actor.record_with_reason("unfreeze", f"{account}: {cause}", reason)
        _shut_out(account)  # a passkey or a password may have been on its way in as the freeze began
        if not freezes.is_frozen(account.pk):
            since = account.freeze_set.filter(lifted_at=actor.now).earliest("since").since
            for close_out in states.unfinished().filter(
                account=account, cause=CloseOutCause.STAFF, started_at__gte=since
            ):
                by_staff.call_off(close_out, reason, actor)


def _shut_out(account: Account) -> None:
    for user in User.objects.filter(customer__account=account):
        end_credentials(user)


def _undo_requests(account: Account, reason: str, actor: Actor) -> None:
    """Whatever a thief could have left to take effect once the freeze is over."""
    for withdrawal in account.withdrawal_set.filter(status=WithdrawalStatus.PENDING):
        cancel_withdrawal(withdrawal, reason, actor)
    for requests in (account.application_set, account.coursechange_set):
        for undecided in requests.filter(decided_at=None):
            decide(undecided, Decision.DECLINED, reason, actor)
    change_payout_bank(account, "", actor, by_staff=True)
