"""Correcting what has been booked or published."""

from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from basics import cells, fields
from basics.refusals import Refusal
from desk.actions.base import OPERATIONS, OPERATIONS_OR_RISK, Action, always
from desk.actions.forms import AS_IT_IS, AccountField, EntryForm, PriceForm, ReasonForm, filled_in
from ledger.execution_file import MOST_LOTS
from ledger.models import Correction, Entry, Execution
from ledger.terms import Effect, Side
from market.models import Contract, SqValue
from oversight.trail import Actor
from settlement.corrections import changes, overrides

_UNCHANGED = [("", "—")]


class AmendmentForm(ReasonForm):
    account = AccountField(label=_("Account"), required=False, help_text=AS_IT_IS)
    instrument = forms.CharField(label=_("Contract"), max_length=60, required=False)
    side = forms.ChoiceField(label=_("Side"), choices=[*_UNCHANGED, *Side.choices], required=False)
    effect = forms.ChoiceField(label=_("Effect"), choices=[*_UNCHANGED, *Effect.choices], required=False)
    quantity = fields.whole_field(_("Quantity"), MOST_LOTS, required=False)
    price = fields.price_field(_("Price"), required=False)


class SqForm(ReasonForm):
    value = fields.price_field(_("SQ value"))


def _amend(execution: Execution, data: dict[str, Any], actor: Actor) -> str:
    terms = filled_in(data)
    if name := terms.pop("instrument", None):
        terms["contract"] = Contract.objects.filter(name=cells.narrow(name).upper()).first()
        if terms["contract"] is None:
            raise Refusal(gettext("%(name)s is not a listed contract.") % {"name": name})
    return changes.outcome(changes.amend_execution(execution, terms, data["reason"], actor))


def _correctable(execution: Execution) -> bool:
    return execution.batch is not None and execution.reason in changes.CORRECTABLE and not execution.voided_by_id


ACTIONS = [
    Action(
        "entry",
        _("Post a manual entry"),
        OPERATIONS,
        Entry,
        lambda _subject, data, actor: overrides.post_manual_entry(**data, actor=actor),
        EntryForm,
        on_row=False,
        needs_approval=always,
    ),
    Action(
        "cancel-execution",
        _("Cancel"),
        OPERATIONS,
        Execution,
        lambda row, data, actor: changes.outcome(changes.cancel_execution(row, data["reason"], actor)),
        applies=_correctable,
        needs_approval=always,
    ),
    Action(
        "amend-execution",
        _("Amend"),
        OPERATIONS,
        Execution,
        _amend,
        AmendmentForm,
        applies=_correctable,
        needs_approval=always,
    ),
    Action(
        "correct-price",
        _("Correct a closed day's price"),
        OPERATIONS_OR_RISK,
        Correction,
        lambda _subject, data, actor: changes.outcome(changes.correct_price(**data, actor=actor)),
        PriceForm,
        on_row=False,
        needs_approval=always,
    ),
    Action(
        "correct-sq",
        _("Correct"),
        OPERATIONS_OR_RISK,
        SqValue,
        lambda row, data, actor: changes.outcome(
            changes.correct_sq_value(row.day, row.underlying, **data, actor=actor)
        ),
        SqForm,
        needs_approval=always,
    ),
]
