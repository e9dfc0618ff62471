"""Applying for the futures account, the course, its loss-cut line, and API tokens."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from accounts import applications, tokens
from accounts.house import House
from accounts.models import CUSTOMER_SCOPES, Account, ApiToken, Application, Course
from basics import cells, clock, fields
from basics.money import PRICE_PLACES, figure
from orders import courses, loss_cut_lines
from orders.funds.figures import Figures
from orders.funds.standing import Standing
from portal.pages.base import as_customer, customer_page, posted, submitted
from portal.signin import demand_fresh_passkey

_DOCUMENTS = {
    "agreement": _("the futures and options account agreement"),
    "confirmation": _("the confirmation, with consent to substitution of margin"),
    "disclosure": _("the pre-contract disclosure"),
    "rules": _("the futures and options trading rules"),
    "important_matters": _("every item of the important matters"),
}


def _percent(text: str) -> Decimal:
    percent = cells.decimal(cells.narrow(text).removesuffix("%").strip())
    return round(percent, PRICE_PLACES - 2)


class ApplicationForm(forms.Form):
    birth_date = fields.day_field(_("Birth date"))
    email = forms.EmailField(label=_("E-mail"), max_length=200)
    phone = forms.CharField(label=_("Phone"), max_length=20)
    financial_assets = fields.whole_field(_("Financial assets, in yen"), least=0)
    stock_months = fields.whole_field(_("Months of investing in shares"), 1200, least=0)
    understands_securities = forms.BooleanField(label=_("I understand securities and their risks"), required=False)
    trades_online = forms.BooleanField(label=_("I can trade over the internet"), required=False)
    email_is_own = forms.BooleanField(label=_("Nobody else uses this e-mail address"), required=False)
    always_reachable = forms.BooleanField(label=_("I can always be reached by telephone and e-mail"), required=False)

    def __init__(self, data: Any, versions: Mapping[Any, str]) -> None:
        super().__init__(data)
        # The version is in the field's name, so one that changes while the form is open is not agreed to unseen.
        for name, version in versions.items():
            label = gettext("I have read and agree to %(document)s (version %(version)s)")
            self.fields[f"{name}-{version}"] = forms.BooleanField(
                label=label % {"document": _DOCUMENTS[name], "version": version}
            )


class CourseForm(forms.Form):
    course = forms.ChoiceField(choices=Course.choices)


class LossCutForm(forms.Form):
    percent = fields.ParsedField(_percent, _("Enter a number."), "decimal", label=_("Loss-cut line (%)"))


class TokenForm(forms.Form):
    name = forms.CharField(label=_("Name"), max_length=100)
    scopes = forms.MultipleChoiceField(
        label=_("Scopes"),
        choices=[(scope, scope.label) for scope in CUSTOMER_SCOPES],
        widget=forms.CheckboxSelectMultiple,
    )


@customer_page
def overview(request: HttpRequest, account: Account) -> HttpResponse:
    form, now = CourseForm(posted(request)), clock.now()
    if submitted(request, form, lambda data: courses.request_course(account.pk, data["course"], now), gettext("Done.")):
        return redirect("portal:account")
    figures = Figures(account.pk, now)
    context = {
        "account": account,
        "figures": figures,
        "form": form,
        "line": loss_cut_lines.line_of(figures.standing),
        "other_course": next(course for course in Course if course != figures.standing.courses[-1][1]),
        "application": account.application_set.order_by("pk").last(),
        "changes": account.coursechange_set.order_by("-pk")[:5],
        "tokens": ApiToken.objects.filter(user=request.user.pk, revoked_at=None).order_by("-pk"),
    }
    return render(request, "portal/account.html", context)


@customer_page
def loss_cut_line(request: HttpRequest, account: Account) -> HttpResponse:
    actor = as_customer(account)
    if (line := loss_cut_lines.line_of(Standing.load(account.pk, actor.now))) is None or line.ceiling is None:
        return redirect("portal:account")

    def change(data: dict[str, Any]) -> None:
        loss_cut_lines.set_line(account.pk, data["percent"] / 100, actor)

    form = LossCutForm(posted(request), initial={"percent": figure(line.level * 100)})
    if submitted(request, form, change, gettext("Done.")):
        return redirect("portal:account")
    note = gettext(
        "Choose from %(least)s%% to %(most)s%%. It applies at once. A higher line closes your positions after a "
        "smaller loss, and no line can promise the price at which they close."
    ) % {"least": figure(line.house * 100), "most": figure(line.ceiling * 100)}
    return render(request, "portal/form.html", {"title": _("Change the loss-cut line"), "form": form, "note": note})


@customer_page
def apply(request: HttpRequest, account: Account) -> HttpResponse:
    now = clock.now()
    versions = {str(name): version for name, version in House.rules_on(now.date()).opening.documents.items()}

    def send(data: dict[str, Any]) -> None:
        answers = {name: data[name] for name in ApplicationForm.base_fields}
        applications.apply(Application(account=account, **answers), versions, now)

    form = ApplicationForm(posted(request), versions)
    if submitted(request, form, send, gettext("Thank you. We will e-mail you the result.")):
        return redirect("portal:account")
    return render(request, "portal/form.html", {"title": _("Apply for a futures account"), "form": form})


@customer_page
def new_token(request: HttpRequest, account: Account) -> HttpResponse:
    if challenge := demand_fresh_passkey(request):
        return challenge
    form, context = TokenForm(posted(request)), {"title": _("Make an API token")}
    if form.is_valid():
        user, name = User.objects.get(customer__account=account), form.cleaned_data["name"]
        if not ApiToken.objects.filter(user=user, name=name, revoked_at=None).exists():
            secret = tokens.issue(user, name, form.cleaned_data["scopes"], as_customer(account))
            return render(request, "portal/form.html", {**context, "secret": secret})
        form.add_error("name", gettext("You have a token of that name already."))  # so a reload makes no second one
    return render(request, "portal/form.html", {**context, "form": form})


@customer_page
@require_POST
def revoke_token(request: HttpRequest, account: Account, pk: int) -> HttpResponse:
    tokens.revoke(get_object_or_404(ApiToken, pk=pk, user=request.user.pk), as_customer(account))
    return redirect("portal:account")
