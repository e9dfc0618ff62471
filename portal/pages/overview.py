"""The pages that only show."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from accounts.models import Account
from basics import clock
from orders.funds.figures import Figures
from orders.funds.limits import limits_on
from oversight.notices import notices_for
from portal import charts
from portal.pages.base import customer_page, page_of
from portal.pages.money import TransferForm


@customer_page
def home(request: HttpRequest, account: Account) -> HttpResponse:
    figures = Figures(account.pk, clock.now())
    unpaid = max((call.unpaid for call in figures.open_calls), default=0)  # one transfer counts toward both kinds
    context = {
        "account": account,
        "figures": figures,
        "limits": limits_on(figures.standing),
        "unpaid": unpaid,
        "to_deposit": max(unpaid - figures.free_general_cash, 0),
        "transfer": TransferForm(),
        "history": charts.history(account.pk),
        "notices": notices_for(account.pk).order_by("-pk")[:3],
    }
    return render(request, "portal/home.html", context)


@customer_page
def why(request: HttpRequest, account: Account) -> HttpResponse:
    return render(request, "portal/why.html", {"figures": Figures(account.pk, clock.now()), "expanded": True})


@customer_page
def positions(request: HttpRequest, account: Account) -> HttpResponse:
    figures = Figures(account.pk, clock.now())
    payoff = charts.payoff(figures.margin.outlook()) if figures.margin else None
    return render(request, "portal/positions.html", {"figures": figures, "payoff": payoff, "can_act": True})


@customer_page
def executions(request: HttpRequest, account: Account) -> HttpResponse:
    rows = page_of(request, account.execution_set.exclude(batch=None).select_related("contract"))
    return render(request, "portal/executions.html", {"rows": rows})


@customer_page
def notices(request: HttpRequest, account: Account) -> HttpResponse:
    return render(request, "portal/notices.html", {"rows": page_of(request, notices_for(account.pk))})
