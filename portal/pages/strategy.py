"""The strategy builder. Its choices travel in the address, so that any strategy can be bookmarked."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Account
from basics import clock, fields
from basics.money import figure, plain
from basics.refusals import Refusal
from ledger.execution_file import MOST_LOTS
from ledger.terms import Effect, Side
from market.models import SettlementPrice
from market.products import Kind, Product, catalogue
from market.sessions import session_for
from orders.funds.figures import Figures, Margin
from orders.market_view import MarketView
from orders.strategies import strategy_entry
from orders.strategies.builder import build_today, offered, validities
from orders.strategies.outlook import outlook_of
from orders.terms import TICKET_TYPES, StrategyTicket
from portal import charts
from portal.pages.base import customer_page
from portal.pages.trading import KeyForm
from strategies.catalogue import Definition

_VENUES = {"ose": _("Osaka"), "tse": _("Tokyo"), "liffe": _("Liffe")}


class BuilderForm(forms.Form):
    """Its fields depend on the row and the product. A choice that no longer fits them gives way to one that does."""

    def __init__(self, given: QueryDict, rows: dict[Definition, list[Product]], now: datetime) -> None:
        super().__init__(given.dict(), use_required_attribute=False)
        self.values: dict[str, Any] = self.data  # type: ignore[assignment]
        self.now, by_name = now, {f"{row.venue}/{row.key}": row for row in rows}
        self.row = by_name[self._choose("row", _("Strategy"), ((name, "") for name in by_name))]
        self.fields["row"].choices = [  # type: ignore[attr-defined]
            (label, [(name, row.label) for name, row in by_name.items() if row.venue == venue])
            for venue, label in _VENUES.items()
        ]
        self.product = catalogue()[self._choose("product", _("Product"), ((p.key, p.label) for p in rows[self.row]))]
        sizes = self.row.sizes
        size = int(self._choose("size", _("Legs"), ((n, n) for n in sizes))) if sizes[1:] else sizes[0]
        self.months = [self._month(name, size) for name in self.row.variables("month", size)]
        self.strikes = self._strikes(size)
        if self.row.hedge or any(not slot.month for slot in self.row.slots()):
            same = [key for key, each in catalogue().items() if each.underlying == self.product.underlying]
            futures = (each.contract for each in self._listed(same) if each.contract.kind == Kind.FUTURE)
            self._choose("underlying", _("Underlying"), ((each.name, each.terms.label) for each in futures))
        for n in range(1, size + 1) if self.row.any_volumes else ():
            self._ask(f"v{n}", fields.whole_field(gettext("Volume of leg %(n)s") % {"n": n}, MOST_LOTS), "1")
        self._choose("side", _("Side"), Side.choices)
        self._choose("effect", _("Effect"), Effect.choices)
        self._ask("units", fields.whole_field(_("Quantity"), MOST_LOTS), "1")
        self.fields["price"] = fields.decimal_field(_("Price (blank for market)"), required=False)
        if self.row.hedge:
            self.fields["delta"] = fields.decimal_field(_("Delta of one bought unit"))
            self.fields["hedge_price"] = fields.price_field(_("Price of the hedge"))
        self._choose("validity", _("Validity"), ((each.value, each.label) for each in validities(now)))

    def ticket(self) -> StrategyTicket:
        data = self.cleaned_data
        volumes = [value for name, value in data.items() if name[0] == "v" and name[1:].isdecimal()]
        strategy = build_today(
            *(self.now, self.row.venue, self.row.key, self.product.key, self.months, self.strikes),
            *(data["side"], data["units"], volumes, data.get("underlying", ""), data.get("delta")),
        )
        legs = tuple((terms.name, quantity, data["effect"]) for terms, quantity in strategy.legs)
        return StrategyTicket(
            self.row.venue, legs, data["price"], data["validity"], data.get("delta"), data.get("hedge_price")
        )

    def _month(self, name: str, size: int) -> date:
        slot = next(slot for slot in self.row.slots(size) if slot.month == name)
        listed = self._listed([slot.product or self.product.key]).distinct(
            "contract__product", "contract__last_trading_day"
        )
        weekly = self.product.expiry == "weekly"
        months = [
            (c.last_trading_day, c.last_trading_day if weekly else c.terms.month) for c in (p.contract for p in listed)
        ]
        start = 0 if slot.product or (self.row.repeat and self.product.is_option) else int(name[1:]) - 1
        label = gettext("Month %(n)s") % {"n": name[1:]}
        return date.fromisoformat(self._choose(name, label, months, start) or str(date.min))

    def _strikes(self, size: int) -> list[Decimal]:
        names = self.row.variables("strike", size)
        listed = self._listed([self.product.key]).filter(contract__last_trading_day__in=self.months)
        spots = dict(listed.values_list("contract__strike", "underlying_price")) if names else {}
        strikes = sorted(spots)
        middle = min(range(len(strikes)), key=lambda n: abs(strikes[n] - (spots[strikes[n]] or 0)), default=0)
        choices = [(plain(strike), figure(strike)) for strike in strikes]
        labels = (gettext("Strike %(n)s") % {"n": name[1:]} for name in names)
        return [
            Decimal(self._choose(name, label, choices, middle + n - len(names) // 2) or 0)
            for n, (name, label) in enumerate(zip(names, labels, strict=True))
        ]

    def _listed(self, products: Sequence[str]) -> Any:
        market = MarketView.current()
        day = session_for(market.calendar, self.now).trading_day
        prices = SettlementPrice.objects.filter(
            day=market.published or date.min, contract__product__in=products, contract__last_trading_day__gte=day
        )
        return prices.select_related("contract").order_by("contract__product", "contract__last_trading_day")

    def _choose(self, name: str, label: Any, choices: Iterable[tuple[object, object]], usual: int = 0) -> str:
        shown = {str(value): str(text) for value, text in choices}
        self.fields[name] = forms.ChoiceField(label=label, choices=list(shown.items()))
        if self.values.get(name) not in shown:
            self.values[name] = list(shown)[min(max(usual, 0), len(shown) - 1)] if shown else ""
        return str(self.values[name])

    def _ask(self, name: str, field: forms.Field, usual: str) -> None:
        self.fields[name] = field
        self.values.setdefault(name, usual)


@customer_page
def builder(request: HttpRequest, account: Account) -> HttpResponse:
    """Choose, review, confirm. Only the last places anything, under the key that the review made."""
    now = clock.now()
    context: dict[str, Any] = {"types": [(each.value, each.label) for each in TICKET_TYPES]}
    if rows := offered(now):
        context["form"] = form = BuilderForm(request.POST or request.GET, rows, now)
        try:
            if form.is_valid():
                if request.method == "POST" and (confirmation := KeyForm(request.POST)).is_valid():
                    strategy_entry.place(account.pk, confirmation.cleaned_data["key"], form.ticket(), now)
                    messages.success(request, gettext("The order has been accepted."))
                    return redirect("portal:orders")
                context |= _analysis(account, ticket := form.ticket(), now)
                if "review" in request.GET:
                    strategy_entry.preview(account.pk, ticket, now)
                    context["confirmation"] = KeyForm()
        except Refusal as refusal:
            context["problem"] = refusal
    return render(request, "portal/strategy.html", context)


def _analysis(account: Account, ticket: StrategyTicket, now: datetime) -> dict[str, Any]:
    asked = strategy_entry.priced(strategy_entry.propose(account.pk, ticket, now))
    funds, outlook = asked.proposal.funds, outlook_of(asked)
    after, last = Margin.of(funds), {leg.contract.terms: funds.prices[leg.contract.pk] for leg in asked.proposal.legs}
    return {
        "asked": asked,
        "last_price": asked.strategy.price(last),
        "outlook": outlook,
        "payoff": charts.strategy_payoff(outlook),
        "before": Figures(account.pk, now).margin,
        "after": after,
        "once_filled": after.requirement_once_filled(asked.proposal.working),
    }
