"""The page that shows all of one customer, and the page of an application."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.html import format_html_join
from django.utils.http import urlencode
from django.utils.translation import gettext_lazy as _

from accounts import freezes
from accounts.criteria import Criterion
from accounts.models import Account, Application
from accounts.restrictions import in_force_at
from basics import clock
from desk.actions.registry import ACTIONS, offered
from desk.exceptions import shown, with_approvals
from desk.lists import ReadOnlyAdmin
from ledger import queue
from ledger.models import entries_of
from orders.funds.figures import Figures
from orders.funds.limits import LimitKind, limits_on
from orders.loss_cut_lines import line_of
from orders.models import orders_shown
from oversight.models import Notice

_ROWS = 10
_SHOWN_IN_FULL = (LimitKind.FROZEN, LimitKind.CLOSING_OUT)


class Accounts(ReadOnlyAdmin):
    columns = ("number", "name", "kana", "status")
    account_path = "pk"
    list_filter = ("status",)
    ordering = ("number",)

    def change_view(self, request: HttpRequest, object_id: str, *arguments: Any, **options: Any) -> HttpResponse:
        account = self.row_to_show(request, object_id)
        now, links = clock.now(), offered(request.user, Account, account)
        links += [
            {"label": action.label, "url": f"{action.url()}?{urlencode({'account': account.number})}"}
            for action in (ACTIONS["restrict"], ACTIONS["entry"])
            if action.allows(request.user)
        ]
        restrictions = in_force_at(now)
        figures, orders = Figures(account.pk, now), list(orders_shown(account).order_by("-pk")[:_ROWS])
        waiting = with_approvals(queue.waiting().filter(account=account)).order_by("at", "pk")
        cancel = ACTIONS["cancel-order"]
        context = {
            "title": f"{account} {account.name}",
            "account": account,
            "offered": links,
            "figures": figures,
            "line": line_of(figures.standing),
            "freezes": freezes.in_force().filter(account=account).order_by("pk"),
            "close_outs": account.closeout_set.filter(ended_at=None).order_by("pk"),
            "limits": [limit for limit in limits_on(figures.standing) if limit.kind not in _SHOWN_IN_FULL],
            "set_aside": account.setaside_set.filter(valued_at=None).order_by("day"),
            "waiting": [shown(fact, request.user) for fact in waiting[:_ROWS]],
            "restrictions": restrictions.filter(account=account) | restrictions.filter(account=None),
            "orders": orders,
            "cancellable": [order.pk for order in orders if cancel.applies(order)] * cancel.allows(request.user),
            "executions": account.execution_set.select_related("contract").order_by("-pk")[:_ROWS],
            "entries": entries_of(account).order_by("-pk")[:_ROWS],
            "calls": account.call_set.order_by("-pk")[:_ROWS],
            "withdrawals": account.withdrawal_set.order_by("-pk")[:_ROWS],
            "requests": [*account.application_set.order_by("-pk"), *account.coursechange_set.order_by("-pk")],
            "notices": Notice.objects.filter(account_id=account.pk).order_by("-pk")[:_ROWS],
        }
        return render(request, "desk/customer.html", self.admin_site.each_context(request) | context)


class Applications(ReadOnlyAdmin):
    columns = ("applied_at", "account", "account__name", "status", "unmet_criteria", "reason")
    list_filter = ("status",)
    exclude = ("unmet_criteria",)
    readonly_fields = ("unmet", "agreed")

    @admin.display(description=_("Unmet criteria"))
    def unmet(self, application: Application) -> str:
        return format_html_join("", "<p>{}</p>", ((Criterion(code).label,) for code in application.unmet_criteria))

    @admin.display(description=_("Documents"))
    def agreed(self, application: Application) -> str:
        rows = ((each.document, each.version, clock.stamp(each.agreed_at)) for each in application.agreements.all())
        return format_html_join("", "<p>{} {} ({})</p>", rows)
