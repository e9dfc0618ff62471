"""Listing a contract that the exchange has added since its last price file."""

from django import forms
from django.utils.translation import gettext_lazy as _

from desk.actions.base import OPERATIONS_OR_RISK, Action
from desk.actions.forms import ReasonForm
from market.listing import list_contract
from market.models import SettlementPrice


class ListingForm(ReasonForm):
    instrument = forms.CharField(label=_("Contract"), max_length=100)


ACTIONS = [
    Action(
        "list-contract",
        _("List a new contract"),
        OPERATIONS_OR_RISK,
        SettlementPrice,
        lambda _subject, data, actor: list_contract(data["instrument"], data["reason"], actor),
        ListingForm,
        on_row=False,
    ),
]
