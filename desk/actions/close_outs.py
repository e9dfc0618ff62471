"""Ordering an account's positions closed, and stepping in when that is stuck."""

from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.freezes import is_frozen
from accounts.models import Account, Business
from basics import fields
from basics.money import figure
from desk.actions.base import OPERATIONS_OR_RISK, Action, with_reason
from desk.actions.forms import ReasonForm
from ledger.execution_file import MOST_LOTS
from ledger.terms import Direction, Effect
from orders.closing_out import by_staff
from orders.closing_out.progress import Progress
from orders.models import CloseOut
from orders.terms import CloseOutStatus, Condition, Ticket
from oversight.trail import Actor


class OwnOrderForm(ReasonForm):
    key = fields.key_field()
    instrument = forms.CharField(label=_("Contract"), max_length=60)
    direction = forms.ChoiceField(label=_("Position"), choices=Direction.choices)
    quantity = fields.whole_field(_("Quantity"), MOST_LOTS)
    price = fields.price_field(_("Limit price (blank for market)"), required=False)


class TryAgainForm(ReasonForm):
    all_heard = forms.BooleanField(
        label=_("The exchange confirms that orders of past sessions have no unreported fills"), required=False
    )


def _try_again(close_out: CloseOut, data: dict[str, Any], actor: Actor) -> None:
    by_staff.try_again(close_out, data["reason"], actor, all_heard=data["all_heard"])


def _order(account: Account, data: dict[str, Any], actor: Actor) -> str:
    legs = Progress(by_staff.order(account, data["reason"], actor)).legs
    positions = ", ".join(f"{leg.contract} {leg.direction.label} × {leg.at_start:,}" for leg in legs)
    return gettext("To be closed: %(positions)s.") % {"positions": positions}


def _has_a_customer_who_can_act(account: Account, data: Any) -> bool:
    return account.business != Business.OWN and not is_frozen(account.pk)


def _send_own(close_out: CloseOut, data: dict[str, Any], actor: Actor) -> str:
    side, condition = Direction(data["direction"]).closing_side, Condition.LIMIT if data["price"] else Condition.MARKET
    ticket = Ticket(data["instrument"], side, Effect.CLOSE, data["quantity"], condition, data["price"])
    sent = by_staff.send_own(close_out, data["key"], ticket, data["reason"], actor)
    sentence = gettext("If it fills, risk goes from %(a)s to %(b)s yen, and the requirement from %(c)s to %(d)s.")
    (risk, required), (risk_then, required_then) = sent.before, sent.after
    return sentence % {"a": figure(risk), "b": figure(risk_then), "c": figure(required), "d": figure(required_then)}


def _is_taken_over(close_out: CloseOut) -> bool:
    return close_out.status == CloseOutStatus.TAKEN_OVER


ACTIONS = [
    Action(
        "close-out",
        _("Close all positions"),
        OPERATIONS_OR_RISK,
        Account,
        _order,
        needs_approval=_has_a_customer_who_can_act,
    ),
    Action(
        "take-over",
        _("Take over"),
        OPERATIONS_OR_RISK,
        CloseOut,
        with_reason(by_staff.take_over),
        applies=lambda close_out: close_out.ended_at is None and not _is_taken_over(close_out),
    ),
    Action(
        "send-closing-order",
        _("Send a closing order"),
        OPERATIONS_OR_RISK,
        CloseOut,
        _send_own,
        OwnOrderForm,
        applies=_is_taken_over,
        shows_effect=True,
    ),
    Action(
        "try-again",
        _("Have it try again"),
        OPERATIONS_OR_RISK,
        CloseOut,
        _try_again,
        TryAgainForm,
        applies=lambda close_out: close_out.status == CloseOutStatus.STUCK,
    ),
    Action(
        "hand-back",
        _("Hand it back"),
        OPERATIONS_OR_RISK,
        CloseOut,
        with_reason(by_staff.hand_back),
        applies=_is_taken_over,
    ),
    Action(
        "call-off",
        _("Call it off"),
        OPERATIONS_OR_RISK,
        CloseOut,
        with_reason(by_staff.call_off),
        applies=by_staff.can_call_off,
    ),
]
