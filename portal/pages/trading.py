"""The order ticket, the list of orders, and the margin simulator."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from accounts.models import Account
from basics import clock, fields
from basics.money import plain
from basics.refusals import Refusal
from ledger.execution_file import MOST_LOTS
from orders.entry import placing
from orders.funds.figures import Figures, Margin
from orders.models import orders_shown
from orders.terms import TICKET_TYPES, OrderType, Ticket
from portal import charts
from portal.pages.base import as_customer, customer_page, page_of, posted, submitted
from portal.pages.ticket import Chain, Legs


class KeyForm(forms.Form):
    key = fields.key_field()


class AmendForm(forms.Form):
    quantity = fields.whole_field(_("Quantity"), MOST_LOTS, help_text=_("The new total, with what has filled."))
    price = fields.price_field(_("Price"), required=False)
    trigger = fields.price_field(_("Trigger"), required=False)


@customer_page
def ticket(request: HttpRequest, account: Account) -> HttpResponse:
    """Fill in, review, confirm. Only the last places anything, under the key that the review page made."""
    type = OrderType(asked) if (asked := request.GET.get("type")) in TICKET_TYPES else OrderType.NORMAL
    legs, step, now = Legs(type, posted(request), request.GET.dict()), request.POST.get("step"), clock.now()
    context: dict[str, Any] = {"legs": legs, "type": type, "types": [(each.value, each.label) for each in TICKET_TYPES]}
    if (tickets := legs.tickets()) and step != "edit":
        try:
            if step == "confirm" and (confirmation := KeyForm(request.POST)).is_valid():
                placing.place(account.pk, confirmation.cleaned_data["key"], tickets, now, type)
                messages.success(request, gettext("The order has been accepted."))
                return redirect("portal:orders")
            proposal = placing.preview(account.pk, tickets, now, type)
            context |= {
                "proposal": proposal,
                "after": Margin.of(proposal.funds),
                "before": Figures(account.pk, now).margin,
            }
        except Refusal as refusal:
            context["refusal"] = refusal
    if request.headers.get("HX-Request"):
        return render(request, "portal/parts/preview.html", context)
    if "proposal" in context:
        return render(request, "portal/confirm.html", context | {"confirmation": KeyForm()})
    return render(request, "portal/ticket.html", context | {"chain": Chain.load(now, "")})


@customer_page
def chain(request: HttpRequest, account: Account) -> HttpResponse:
    return render(request, "portal/parts/chain.html", {"chain": Chain.load(clock.now(), request.GET.get("expiry", ""))})


@customer_page
def simulator(request: HttpRequest, account: Account) -> HttpResponse:
    legs, now = Legs(OrderType.BASKET, posted(request), {}, without=("condition", "trigger")), clock.now()
    context = {"legs": legs, "chain": Chain.load(now, ""), **_simulated(account, legs.tickets() or ())}
    return render(request, "portal/simulator.html", context)


def _simulated(account: Account, tickets: Sequence[Ticket]) -> dict[str, Any]:
    now = clock.now()
    if not tickets:
        return {}
    try:
        proposal = placing.simulate(account.pk, tickets, now)
        after = Margin.of(proposal.funds)
    except Refusal as refusal:
        return {"refusal": refusal}
    return {
        "after": after,
        "before": Figures(account.pk, now).margin,
        "once_filled": after.requirement_once_filled(proposal.working),
        "payoff": charts.payoff(after.outlook(proposal.working)),
    }


@customer_page
def orders(request: HttpRequest, account: Account) -> HttpResponse:
    rows = page_of(request, orders_shown(account))
    return render(request, "portal/orders.html", {"rows": rows, "can_act": True})


@customer_page
def amend(request: HttpRequest, account: Account, pk: int) -> HttpResponse:
    order = get_object_or_404(account.order_set, pk=pk)
    prices = {name: plain(price) for name in ("price", "trigger") if (price := getattr(order, name)) is not None}
    form = AmendForm(posted(request), initial={"quantity": order.quantity, **prices})
    form.fields = {name: field for name, field in form.fields.items() if name in form.initial}
    if submitted(request, form, lambda data: placing.amend(order, as_customer(account), **data), gettext("Done.")):
        return redirect("portal:orders")
    note = f"{order.contract.terms.label} · {order.get_side_display()} {order.get_effect_display()}"
    return render(request, "portal/form.html", {"title": _("Amend"), "form": form, "note": note})


@customer_page
@require_POST
def cancel(request: HttpRequest, account: Account, pk: int) -> HttpResponse:
    try:
        placing.cancel(get_object_or_404(account.order_set, pk=pk), as_customer(account))
    except Refusal as refusal:
        messages.error(request, str(refusal))
    return redirect("portal:orders")
