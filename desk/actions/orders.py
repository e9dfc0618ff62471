"""Orders that staff place and cancel for a customer."""

from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Account
from basics import fields
from desk.actions.base import OPERATIONS_OR_RISK, Action, with_reason
from desk.actions.forms import ReasonForm
from ledger.execution_file import MOST_LOTS
from ledger.terms import Effect, Side
from orders.entry import for_customers
from orders.models import Order
from orders.terms import Condition, Ticket
from oversight.trail import Actor


class OrderForm(ReasonForm):
    key = fields.key_field()
    instrument = forms.CharField(label=_("Contract"), max_length=60)
    side = forms.ChoiceField(label=_("Side"), choices=Side.choices)
    effect = forms.ChoiceField(label=_("Effect"), choices=Effect.choices)
    quantity = fields.whole_field(_("Quantity"), MOST_LOTS)
    condition = forms.ChoiceField(label=_("Condition"), choices=Condition.choices)
    price = fields.price_field(_("Price"), required=False)
    trigger = fields.price_field(_("Trigger"), required=False)


def _place(account: Account, data: dict[str, Any], actor: Actor) -> str:
    ticket = Ticket(**{name: value for name, value in data.items() if name not in ("key", "reason")})
    for_customers.place(account, data["key"], [ticket], data["reason"], actor)
    return gettext("The order has been accepted.")


def _cancel_all(account: Account, data: dict[str, Any], actor: Actor) -> str:
    count = for_customers.cancel_all(account, data["reason"], actor)
    return gettext("Orders cancelled, or being cancelled: %(count)s.") % {"count": count}


ACTIONS = [
    Action("place-order", _("Place an order for the customer"), OPERATIONS_OR_RISK, Account, _place, OrderForm),
    Action(
        "cancel-order",
        _("Cancel the order"),
        OPERATIONS_OR_RISK,
        Order,
        with_reason(for_customers.cancel),
        applies=for_customers.can_cancel,
    ),
    Action("cancel-orders", _("Cancel all orders"), OPERATIONS_OR_RISK, Account, _cancel_all),
]
