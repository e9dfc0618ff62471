"""Recovering deficits and advances."""

from typing import Any

from django.utils.translation import gettext_lazy as _

from accounts.models import Account
from basics import fields
from desk.actions.base import (
    OPERATIONS,
    Action,
    always,
    with_reason,
)
from desk.actions.forms import ReasonForm, SaleForm
from orders.closing_out import recovery
from oversight.roles import Role
from oversight.trail import Actor
from settlement.corrections import overrides


class AmountForm(ReasonForm):
    amount = fields.whole_field(_("Amount"))


def _sell(account: Account, data: dict[str, Any], actor: Actor) -> None:
    recovery.record_securities_sale(account, data["key"], data["proceeds"], data["reason"], actor)


ACTIONS = [
    Action(
        "cancel-withdrawals",
        _("Cancel withdrawals for a deficit"),
        OPERATIONS,
        Account,
        with_reason(recovery.cancel_withdrawals),
    ),
    Action("sell-securities", _("Record a sale of securities"), OPERATIONS, Account, _sell, SaleForm),
    Action(
        "late-interest",
        _("Charge late interest"),
        OPERATIONS,
        Account,
        with_reason(overrides.charge_late_interest),
        needs_approval=always,
    ),
    Action(
        "write-off",
        _("Write off an advance"),
        [Role.RISK],
        Account,
        lambda account, data, actor: overrides.write_off(account, **data, actor=actor),
        AmountForm,
        needs_approval=always,
    ),
]
