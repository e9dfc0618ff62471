"""Changing a customer's details."""

from accounts.models import Account
from basics.locks import accounts_locked
from oversight.notices import NoticeKind, notify
from oversight.trail import Actor


def change_payout_bank(account: Account, bank: str, actor: Actor) -> None:
    """The customer is told, for this is the first thing that a thief would do."""
    with accounts_locked(account.pk):
        account.refresh_from_db()
        if bank != account.payout_bank:
            event = actor.record("change payout bank", account, f"{account.payout_bank} -> {bank}")
            account.payout_bank = bank
            account.save(update_fields=["payout_bank"])
            notify(NoticeKind.BANK_CHANGED, event.pk, account.pk, account.email, actor.now)
