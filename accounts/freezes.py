"""Asking whether an account is frozen. Freezing cancels orders, so it is in orders/closing_out/freezing.py."""

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from accounts.models import Freeze
from basics.refusals import RuleRefusal


def in_force() -> QuerySet[Freeze]:
    return Freeze.objects.filter(lifted_at=None)


def is_frozen(account_id: int) -> bool:
    return in_force().filter(account=account_id).exists()


def refuse_if_frozen(account_id: int) -> None:
    """The caller holds the account's lock, so that a request already on its way is refused too."""
    if is_frozen(account_id):
        raise RuleRefusal("restricted", _("The account is frozen."))
