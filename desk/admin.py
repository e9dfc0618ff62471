"""The staff lists."""

from datetime import date
from typing import Any

from django.contrib import admin
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from accounts.models import Account, ApiToken, Application, CourseChange, HouseChange, Restriction
from desk import staff  # noqa: F401 (it registers the users)
from desk.customer import Accounts, Applications
from desk.lists import ReadOnlyAdmin
from ledger.models import AssignmentNotice, CashMovement, Entry, Execution, Lot, Withdrawal
from margin.book import last_published
from margin.models import Call, Liquidation, PublishedDay, Revaluation, Valuation
from market.models import CalendarOverride, Halt, SettlementPrice, SqValue
from orders.models import ExerciseInstruction, Order, RefusedOrder, StrategyOrder
from oversight.models import Approval, AuditEvent, Notice
from settlement.models import ReceivedFile, Step
from tfx.models import Declaration, GiveUp

admin.site.index_template = "desk/today.html"
admin.site.index_title = _("Today")
admin.site.register(Account, Accounts)
admin.site.register(Application, Applications)


@admin.register(Valuation)
class Valuations(ReadOnlyAdmin):
    columns = (
        "day",
        "account",
        "cash",
        "pending",
        "futures_pnl",
        "advance",
        "margin_received",
        "risk",
        "requirement",
        "source",
    )

    def get_queryset(self, request: HttpRequest) -> QuerySet[Valuation]:
        """Not those of a close that is under way."""
        return Valuation.objects.filter(day__lte=last_published() or date.min)


def _list(model: type[Model], columns: str, filters: str = "", **options: Any) -> None:
    options.setdefault("account_path", "account" if "account" in columns.split() else "")
    admin.site.register(model, ReadOnlyAdmin, columns=tuple(columns.split()), list_filter=filters.split(), **options)


_list(CourseChange, "applied_at account course status effective_from reason", "status")
_list(Restriction, "since account kind products value deadline until reason lifted_at", "kind imposed_by")
_list(Withdrawal, "requested_at account asset amount security status", "status")
_list(Notice, "created_at kind email attempts sent_at last_error", search_fields=["email"])

_list(Order, "placed_at account contract side effect quantity filled condition price status ending", "status type")
_list(StrategyOrder, "placed_at account venue name side quantity price validity", "venue")
_list(RefusedOrder, "at account code sentence")
_list(Execution, "at account contract side effect reason quantity price amount fee simulated", "reason")
_list(Lot, "opened_at account contract direction price remaining")
_list(CashMovement, "at account reference kind amount", "kind")
_list(Entry, "at account kind debit credit amount value_date", "kind")

_list(Step, "day name state since detail", "state")
_list(ReceivedFile, "at name kind accepted detail", "accepted kind")
_list(PublishedDay, "day accounts margin_calls deficits requirement shortfall source")
_list(Revaluation, "at index_move accounts warned unvalued shortfall", exclude=["trades"])
_list(Call, "day account kind amount due_at status swept advanced", "kind status")
_list(Liquidation, "call__due_at call__account call__amount status ended_at", "status", account_path="call__account")

_list(SettlementPrice, "day contract code price underlying_price volatility", search_fields=["contract__name"])
_list(SqValue, "day underlying value")
_list(Halt, "starts_at ends_at underlying futures_month reason")
_list(CalendarOverride, "day kind reason")
_list(HouseChange, "imported_at effective_from file text")

_list(Approval, "requested_at requested_by summary approved decided_by", "approved")
_list(AuditEvent, "at actor action subject detail", search_fields=["actor", "action", "subject"])
_list(ApiToken, "created_at name user scopes expires_at revoked_at", exclude=["digest"])
_list(ExerciseInstruction, "given_at account contract intent quantity day status exercised", "status")
_list(AssignmentNotice, "day contract business quantity method shared_at")
_list(Declaration, "day kind business contract trade quantity declared_at due_at", "kind business")
_list(GiveUp, "at take_up counterparty account contract side effect quantity price due_at status", "status")
