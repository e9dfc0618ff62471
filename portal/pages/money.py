"""Transfers, withdrawals and the payout bank."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from accounts.details import change_payout_bank
from accounts.models import Account
from basics import clock, fields
from basics.refusals import Refusal
from ledger.models import entries_of
from ledger.terms import MovementKind
from orders.funds import transfers
from orders.funds.figures import Figures
from orders.funds.limits import limits_on
from portal.pages.base import Instead, as_customer, customer_page, page_of, posted, submitted
from portal.signin import demand_fresh_passkey


class TransferForm(forms.Form):
    key = fields.key_field()
    kind = forms.ChoiceField(
        label=_("Direction"),
        choices=[
            (MovementKind.TRANSFER_IN, _("Into the futures account")),
            (MovementKind.TRANSFER_OUT, _("Out to the general account")),
        ],
    )
    amount = fields.whole_field(_("Amount"))


class WithdrawalForm(forms.Form):
    key = fields.key_field()
    amount = fields.whole_field(_("Amount"))


class BankForm(forms.Form):
    bank = forms.CharField(label=_("Payout bank"), max_length=200, help_text=fields.PAYOUT_BANK_HELP)


@customer_page
def cash(request: HttpRequest, account: Account) -> HttpResponse:
    def transfer(data: dict[str, Any]) -> Instead | None:
        if transfers.transfer(account.pk, data["key"], data["kind"], data["amount"], clock.now()).batch:
            return None
        return Instead(
            gettext("We have received your transfer, and it counts from now. It will show in your figures shortly.")
        )

    form = TransferForm(posted(request))
    if submitted(request, form, transfer, gettext("The transfer is done.")):
        return redirect("portal:home" if "from_home" in request.POST else "portal:cash")
    figures = Figures(account.pk, clock.now())
    context = {
        "form": form,
        "figures": figures,
        "limits": limits_on(figures.standing),
        "withdrawals": account.withdrawal_set.order_by("-pk")[:10],
        "rows": page_of(request, entries_of(account)),
    }
    return render(request, "portal/cash.html", context)


@customer_page
def withdraw(request: HttpRequest, account: Account) -> HttpResponse:
    def request_it(data: dict[str, Any]) -> None:
        transfers.request_withdrawal(account.pk, data["key"], data["amount"], clock.now())

    if challenge := demand_fresh_passkey(request):
        return challenge
    form = WithdrawalForm(posted(request))
    if submitted(request, form, request_it, gettext("The withdrawal has been requested.")):
        return redirect("portal:cash")
    available = Figures(account.pk, clock.now()).free_general_cash
    note = gettext("%(amount)s yen is available in the general account.") % {"amount": f"{available:,}"}
    return render(
        request, "portal/form.html", {"title": _("Withdraw"), "form": form, "note": f"{note} {account.payout_bank}"}
    )


@customer_page
@require_POST
def cancel_withdrawal(request: HttpRequest, account: Account, pk: int) -> HttpResponse:
    withdrawal = get_object_or_404(account.withdrawal_set, pk=pk)
    try:
        transfers.cancel_withdrawal(withdrawal, "At the customer's request", as_customer(account))
    except Refusal as refusal:
        messages.error(request, str(refusal))
    return redirect("portal:cash")


@customer_page
def bank(request: HttpRequest, account: Account) -> HttpResponse:
    if challenge := demand_fresh_passkey(request):
        return challenge
    form, actor = BankForm(posted(request), initial={"bank": account.payout_bank}), as_customer(account)
    if submitted(request, form, lambda data: change_payout_bank(account, data["bank"], actor), gettext("Done.")):
        return redirect("portal:account")
    return render(request, "portal/form.html", {"title": _("Change the payout bank"), "form": form})
