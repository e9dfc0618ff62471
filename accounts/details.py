"""Changing a customer's details."""

import re
from collections.abc import Mapping

from django.utils.translation import gettext as _

from accounts.freezes import refuse_if_frozen
from accounts.models import Account
from basics.locks import accounts_locked
from basics.refusals import Refusal
from oversight.notices import NoticeKind, notify
from oversight.trail import Actor


def change_payout_bank(account: Account, bank: str, actor: Actor, *, by_staff: bool = False) -> None:
    """The customer is told, for this is the first thing that a thief would do."""
    with accounts_locked(account.pk):
        if not by_staff:
            refuse_if_frozen(account.pk)
        account.refresh_from_db()
        if bank != account.payout_bank:
            event = actor.record("change payout bank", account, f"{account.payout_bank} -> {bank}")
            account.payout_bank = bank
            account.save(update_fields=["payout_bank"])
            notify(NoticeKind.BANK_CHANGED, event.pk, account.pk, account.email, actor.now)


def change_details(account: Account, details: Mapping[str, str], reason: str, actor: Actor) -> None:
    """Any of the name, kana, address and remitter code."""
    with accounts_locked(account.pk):
        account.refresh_from_db()
        code = details.get("remitter_code", "").lstrip("0")
        if (
            code
            and Account.objects.filter(remitter_code__regex=f"^0*{re.escape(code)}$").exclude(pk=account.pk).exists()
        ):
            raise Refusal(_("Another account has that remitter code."))
        changes = "; ".join(f"{name}: {getattr(account, name)} -> {value}" for name, value in details.items())
        actor.record("change details", account, f"{reason}\n{changes}")
        Account.objects.filter(pk=account.pk).update(**details)
