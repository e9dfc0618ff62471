"""Actions on the bank, reconciliation, corrections, advances and customers' details."""

from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.db import transaction
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from unfold.widgets import UnfoldAdminFileFieldWidget

from accounts import details, tax_numbers
from accounts.models import Account
from bank import payments, receipts
from bank.models import WAITING, PaymentFile, Receipt
from basics import cells, fields
from basics.files import InputFile
from basics.money import counted, yen
from basics.refusals import Refusal
from desk.actions.base import Action, always, with_reason
from desk.actions.forms import AccountField, PriceForm, ReasonForm
from ledger.execution_file import MOST_LOTS
from ledger.models import Asset, Correction, Execution, Withdrawal, WithdrawalStatus
from ledger.terms import Book, Effect, Side
from market.models import Contract, SqValue
from oversight.roles import Role, has_role
from oversight.trail import Actor
from settlement.clearing import reconciliation
from settlement.corrections import changes, overrides
from settlement.models import Break
from statements.issuing import issue_balance_report

_OPERATIONS, _COMPLIANCE, _EITHER = [Role.OPERATIONS], [Role.COMPLIANCE], [Role.OPERATIONS, Role.RISK]
_AS_IT_IS = _("Leave blank what is to stay as it is.")
_UNCHANGED = [("", "—")]


class AmendmentForm(ReasonForm):
    account = AccountField(label=_("Account"), required=False, help_text=_AS_IT_IS)
    instrument = forms.CharField(label=_("Contract"), max_length=60, required=False)
    side = forms.ChoiceField(label=_("Side"), choices=[*_UNCHANGED, *Side.choices], required=False)
    effect = forms.ChoiceField(label=_("Effect"), choices=[*_UNCHANGED, *Effect.choices], required=False)
    quantity = fields.whole_field(_("Quantity"), MOST_LOTS, required=False)
    price = fields.price_field(_("Price"), required=False)


class SqForm(ReasonForm):
    value = fields.price_field(_("SQ value"))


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


class ReconciliationForm(forms.Form):
    day = fields.day_field(_("Trading day"))
    file = forms.FileField(label=_("File"), help_text="instrument,long,short", widget=UnfoldAdminFileFieldWidget)
    cash = fields.whole_field(
        _("The day's cash"), least=-(10**13), required=False, help_text=_("Negative if the firm pays.")
    )
    bank = fields.whole_field(_("Bank balance"), least=-(10**13), required=False)


class OwnerForm(forms.Form):
    owner = forms.CharField(label=_("Owner"), max_length=150, required=False, help_text=_("Blank for yourself."))


class DetailsForm(ReasonForm):
    name = forms.CharField(label=_("Name"), max_length=200, required=False, help_text=_AS_IT_IS)
    kana = forms.CharField(label=_("Kana"), max_length=200, required=False)
    address = forms.CharField(label=_("Address"), max_length=200, required=False)
    remitter_code = fields.ParsedField(
        cells.identifier, _("Enter a whole number."), label=_("Remitter code"), required=False
    )
    payout_bank = forms.CharField(
        label=_("Payout bank"), max_length=200, required=False, help_text=fields.PAYOUT_BANK_HELP
    )


class TaxNumberForm(ReasonForm):
    number = fields.ParsedField(tax_numbers.parse, _("Enter 12 digits, or for a company 13."), label=_("Tax number"))


class AmountForm(ReasonForm):
    amount = fields.whole_field(_("Amount"))


class PeriodForm(forms.Form):
    first = fields.day_field(_("From"))
    last = fields.day_field(_("Until"))


def _given(data: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in data.items() if value and name != "reason"}


def _amend(execution: Execution, data: dict[str, Any], actor: Actor) -> str:
    terms = _given(data)
    if name := terms.pop("instrument", None):
        terms["contract"] = Contract.objects.filter(name=cells.narrow(name).upper()).first()
        if terms["contract"] is None:
            raise Refusal(gettext("%(name)s is not a listed contract.") % {"name": name})
    return changes.outcome(changes.amend_execution(execution, terms, data["reason"], actor))


def _correctable(execution: Execution) -> bool:
    return execution.batch is not None and execution.reason in changes.CORRECTABLE and not execution.voided_by_id


def _resolve_suspense(receipt: Receipt, data: dict[str, Any], actor: Actor) -> None:
    if (data["outcome"] == Book.GENERAL) != bool(data["account"]):
        raise Refusal(gettext("Name an account if it is a customer's, and only then."))
    receipts.resolve(
        receipt, data["account"] or (Book.CLEARING if data["outcome"] == Book.CLEARING else None), data["reason"], actor
    )


def _pay(subject: None, data: dict[str, Any], actor: Actor) -> str:
    file, left_out = payments.make_payment_file(data["day"], actor)
    return "\n".join([f"{file}: {counted(file.count, 'payment')}, {yen(file.total)}", *left_out])


def _reconcile(subject: None, data: dict[str, Any], actor: Actor) -> str:
    found = reconciliation.reconcile(
        data["day"], InputFile.uploaded(data["file"]), actor, cash=data["cash"], bank=data["bank"]
    )
    return f"{counted(len(found.breaks), 'break')}. Compared: {', '.join(found.compared)}."


def _assign(found: Break, data: dict[str, Any], actor: Actor) -> None:
    owner = User.objects.filter(username=data["owner"] or actor.name).first()
    if owner is None or not has_role(owner):
        raise Refusal(gettext("There is no such member of staff."))
    reconciliation.assign(found, owner.username, actor)


@transaction.atomic
def _change_details(account: Account, data: dict[str, Any], actor: Actor) -> None:
    given = _given(data)
    if bank := given.pop("payout_bank", None):
        details.change_payout_bank(account, bank, actor)
    details.change_details(account, given, data["reason"], actor)


def _redirects_money(account: Account, data: Any) -> bool:
    return bool(data["payout_bank"] or data["remitter_code"])


def _unresolved(found: Break) -> bool:
    return found.resolved_at is None


def _approvable(withdrawal: Withdrawal) -> bool:
    is_due = withdrawal.status == WithdrawalStatus.PENDING and withdrawal.asset == Asset.CASH
    return is_due and (not withdrawal.approved_for or withdrawal.approved_for != withdrawal.account.payout_bank)


ACTIONS = [
    Action(
        "cancel-execution",
        _("Cancel"),
        _OPERATIONS,
        Execution,
        lambda row, data, actor: changes.outcome(changes.cancel_execution(row, data["reason"], actor)),
        applies=_correctable,
        needs_approval=always,
    ),
    Action(
        "amend-execution",
        _("Amend"),
        _OPERATIONS,
        Execution,
        _amend,
        AmendmentForm,
        applies=_correctable,
        needs_approval=always,
    ),
    Action(
        "correct-price",
        _("Correct a closed day's price"),
        _EITHER,
        Correction,
        lambda _subject, data, actor: changes.outcome(changes.correct_price(**data, actor=actor)),
        PriceForm,
        on_row=False,
        needs_approval=always,
    ),
    Action(
        "correct-sq",
        _("Correct"),
        _EITHER,
        SqValue,
        lambda row, data, actor: changes.outcome(
            changes.correct_sq_value(row.day, row.underlying, **data, actor=actor)
        ),
        SqForm,
        needs_approval=always,
    ),
    Action(
        "resolve-suspense",
        _("Resolve"),
        _OPERATIONS,
        Receipt,
        _resolve_suspense,
        SuspenseForm,
        applies=lambda receipt: receipt.status in WAITING,
        needs_approval=always,
    ),
    Action(
        "approve-withdrawal", _("Approve"), _OPERATIONS, Withdrawal, with_reason(payments.approve), applies=_approvable
    ),
    Action("make-payments", _("Make a payment file"), _OPERATIONS, PaymentFile, _pay, PaymentForm, on_row=False),
    Action("reconcile", _("Reconcile a day"), _OPERATIONS, Break, _reconcile, ReconciliationForm, on_row=False),
    Action("assign-break", _("Assign"), _OPERATIONS, Break, _assign, OwnerForm, applies=_unresolved),
    Action("resolve-break", _("Resolve"), _OPERATIONS, Break, with_reason(reconciliation.resolve), applies=_unresolved),
    Action(
        "details",
        _("Change the details"),
        _OPERATIONS,
        Account,
        _change_details,
        DetailsForm,
        needs_approval=_redirects_money,
    ),
    Action(
        "set-tax-number",
        _("Set the tax number"),
        _COMPLIANCE,
        Account,
        lambda account, data, actor: tax_numbers.set_tax_number(account, **data, actor=actor),
        TaxNumberForm,
    ),
    Action(
        "view-tax-number",
        _("View the tax number"),
        _COMPLIANCE,
        Account,
        with_reason(tax_numbers.view_tax_number),
        applies=lambda account: bool(account.tax_number),
        gives_secret=True,
    ),
    Action(
        "balance-report",
        _("Issue a balance report"),
        _OPERATIONS,
        Account,
        lambda account, data, actor: str(issue_balance_report(account, **data, now=actor.now)),
        PeriodForm,
    ),
    Action(
        "late-interest",
        _("Charge late interest"),
        _OPERATIONS,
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
