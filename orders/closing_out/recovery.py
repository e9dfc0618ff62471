"""What staff may do about an unpaid deficit."""

from django.utils.translation import gettext as _

from accounts.models import Account
from basics.locks import accounts_locked
from basics.refusals import Refusal
from ledger import cash
from ledger.cash_file import MOST_YEN
from ledger.models import CashMovement, Withdrawal, WithdrawalStatus
from ledger.terms import MovementKind, Origin
from margin.models import CallKind
from orders.entry import for_customers
from orders.funds.standing import Standing
from orders.funds.transfers import cancel_withdrawal
from orders.keys import check_key, key_reused
from oversight.trail import Actor


def cancel_orders(account: Account, reason: str, actor: Actor) -> int:
    return for_customers.cancel_all(account, reason, actor)


def cancel_withdrawals(account: Account, reason: str, actor: Actor) -> int:
    """Of cash and of securities."""
    with accounts_locked(account.pk):
        _owing(account, actor)
        pending = list(Withdrawal.objects.filter(account=account, status=WithdrawalStatus.PENDING))
        for withdrawal in pending:
            cancel_withdrawal(withdrawal, reason, actor)
    return len(pending)


def record_securities_sale(account: Account, key: str, proceeds: int, description: str, actor: Actor) -> None:
    """The proceeds go to the general account, and from there as much as is needed goes against the advance."""
    check_key(key)
    if not 1 <= proceeds <= MOST_YEN:
        raise Refusal(_("The amount must be from 1 to %(most)s.") % {"most": f"{MOST_YEN:,}"})
    reference = f"sale-{account.pk}-{key}"
    with accounts_locked(account.pk):
        if earlier := CashMovement.recorded.filter(origin=Origin.KAKEME, reference=reference).order_by("pk").first():
            if earlier.amount != proceeds:
                raise key_reused(key)
            return
        standing = _owing(account, actor)
        actor.record_with_reason(f"sell securities for {proceeds:,} yen", account, description)
        cash.move(account.pk, MovementKind.SECURITIES_SALE, proceeds, Origin.KAKEME, reference, actor.now)
        uncovered = standing.advance - max(standing.settled_cash, 0)
        if (applied := min(proceeds, uncovered)) > 0:
            cash.move(account.pk, MovementKind.RECOVERY, applied, Origin.KAKEME, f"{reference}-applied", actor.now)


def _owing(account: Account, actor: Actor) -> Standing:
    standing = Standing.load(account.pk, actor.now)
    if CallKind.DEFICIT not in standing.unmet and not standing.advance:
        raise Refusal(_("%(account)s has no unpaid deficit or advance.") % {"account": account})
    return standing
