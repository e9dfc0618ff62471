"""Paying withdrawals, and placing money that came in unnamed."""

from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from bank import crediting, payments
from bank.models import WAITING, PaymentFile, Receipt
from basics import fields
from basics.money import counted, yen
from basics.refusals import Refusal
from desk.actions.base import OPERATIONS, Action, always, with_reason
from desk.actions.forms import AccountField, ReasonForm
from ledger.models import Asset, Withdrawal, WithdrawalStatus
from ledger.terms import Book
from orders.funds import transfers
from oversight.trail import Actor


class SuspenseForm(ReasonForm):
    outcome = forms.ChoiceField(
        label=_("Outcome"),
        choices=[
            (Book.GENERAL, _("It is this customer's")),
            (Book.CLEARING, _("It is from the clearing house")),
            ("dismiss", _("It has been returned, or never came")),
        ],
    )
    account = AccountField(label=_("Account"), required=False)


class PaymentForm(forms.Form):
    day = fields.day_field(_("Payment date"))


def _pending(withdrawal: Withdrawal) -> bool:
    return withdrawal.status == WithdrawalStatus.PENDING


def _resolve_suspense(receipt: Receipt, data: dict[str, Any], actor: Actor) -> None:
    if (data["outcome"] == Book.GENERAL) != bool(data["account"]):
        raise Refusal(gettext("Name an account if it is a customer's, and only then."))
    crediting.resolve(
        receipt, data["account"] or (Book.CLEARING if data["outcome"] == Book.CLEARING else None), data["reason"], actor
    )


def _pay(subject: None, data: dict[str, Any], actor: Actor) -> str:
    file, left_out = payments.make_payment_file(data["day"], actor)
    return "\n".join([f"{file}: {counted(file.count, 'payment')}, {yen(file.total)}", *left_out])


def _approvable(withdrawal: Withdrawal) -> bool:
    is_due = withdrawal.status == WithdrawalStatus.PENDING and withdrawal.asset == Asset.CASH
    return is_due and (not withdrawal.approved_for or withdrawal.approved_for != withdrawal.account.payout_bank)


ACTIONS = [
    Action("pay", _("Record as paid"), OPERATIONS, Withdrawal, with_reason(transfers.pay_withdrawal), applies=_pending),
    Action(
        "cancel-withdrawal",
        _("Cancel"),
        OPERATIONS,
        Withdrawal,
        with_reason(transfers.cancel_withdrawal),
        applies=_pending,
    ),
    Action(
        "approve-withdrawal", _("Approve"), OPERATIONS, Withdrawal, with_reason(payments.approve), applies=_approvable
    ),
    Action("make-payments", _("Make a payment file"), OPERATIONS, PaymentFile, _pay, PaymentForm, on_row=False),
    Action(
        "resolve-suspense",
        _("Resolve"),
        OPERATIONS,
        Receipt,
        _resolve_suspense,
        SuspenseForm,
        applies=lambda receipt: receipt.status in WAITING,
        needs_approval=always,
    ),
]
