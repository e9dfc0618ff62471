"""Actions on the Tokyo Financial Exchange."""

from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from basics import fields
from desk.actions.base import OPERATIONS, Action, Perform
from desk.actions.forms import AccountField
from ledger.models import Execution
from ledger.terms import Effect, Reason, Side
from market.products import TFX
from orders.models import Order
from orders.terms import Ticket
from oversight.trail import Actor
from tfx import declarations, give_ups, off_auction
from tfx.exchange import MOST_ON_TFX
from tfx.models import Declaration, GiveUp, GiveUpStatus


class CounterpartyForm(forms.Form):
    counterparty = forms.CharField(label=_("Counterparty"), max_length=100)


class ContractForm(forms.Form):
    key = fields.key_field()
    account = AccountField(label=_("Account"))
    instrument = forms.CharField(label=_("Contract"), max_length=60)
    quantity = fields.whole_field(_("Quantity"), MOST_ON_TFX)


class TradeForm(CounterpartyForm, ContractForm):
    side = forms.ChoiceField(label=_("Side"), choices=Side.choices)
    effect = forms.ChoiceField(label=_("Effect"), choices=Effect.choices)
    price = fields.price_field(_("Price"))


class TakeUpForm(TradeForm):
    at = fields.instant_field(_("Traded at"))


class QuoteForm(ContractForm):
    bid = fields.price_field(_("Bid"))
    ask = fields.price_field(_("Ask"))


class DeclarationForm(forms.Form):
    day = fields.day_field(_("Trading day"))
    expiring = forms.BooleanField(label=_("For the month that expires on that day"), required=False)


def _ticket(data: dict[str, Any]) -> Ticket:
    return Ticket(data["instrument"], data["side"], data["effect"], data["quantity"], price=data["price"])


def _block(subject: None, data: dict[str, Any], actor: Actor) -> None:
    off_auction.record_block_trade(data["account"], data["key"], _ticket(data), data["counterparty"], actor)


def _take_up(subject: None, data: dict[str, Any], actor: Actor) -> None:
    give_ups.offer_take_up(data["account"], data["key"], _ticket(data), data["at"], data["counterparty"], actor)


def _answer(accepted: bool) -> Perform:
    return lambda request, data, actor: give_ups.answer(request, accepted, data["reason"], actor)


def _pending(request: GiveUp) -> bool:
    return request.status == GiveUpStatus.PENDING


def _can_be_given_up(execution: Execution) -> bool:
    is_a_trade = execution.reason == Reason.TRADE and not execution.voided_by_id
    return is_a_trade and execution.contract.terms.product.exchange == TFX


ACTIONS = [
    Action("block", _("Record a block trade"), OPERATIONS, Order, _block, TradeForm, on_row=False),
    Action(
        "make-market",
        _("Quote as a market maker"),
        OPERATIONS,
        Order,
        lambda _subject, data, actor: off_auction.quote_both_sides(**data, actor=actor),
        QuoteForm,
        on_row=False,
    ),
    Action(
        "declare",
        _("Declare now"),
        OPERATIONS,
        Declaration,
        lambda _subject, data, actor: declarations.declare_now(**data, actor=actor),
        DeclarationForm,
        on_row=False,
    ),
    Action(
        "give-up",
        _("Give up"),
        OPERATIONS,
        Execution,
        lambda execution, data, actor: give_ups.give_up(execution, data["counterparty"], actor),
        CounterpartyForm,
        applies=_can_be_given_up,
    ),
    Action("take-up", _("Enter a trade to take up"), OPERATIONS, GiveUp, _take_up, TakeUpForm, on_row=False),
    Action("accept-give-up", _("Accept"), OPERATIONS, GiveUp, _answer(True), applies=_pending),
    Action("refuse-give-up", _("Refuse"), OPERATIONS, GiveUp, _answer(False), applies=_pending),
]
