"""The staff lists."""

from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.auth.admin import GroupAdmin, UserAdmin
from django.contrib.auth.models import Group, User
from django.http import HttpRequest
from unfold.admin import ModelAdmin
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm

from accounts.models import Account, HouseChange, Restriction
from basics import clock
from basics.refusals import Refusal
from desk.lists import ReadOnlyAdmin, figure
from ledger.models import CashMovement, Entry, Execution, Lot
from margin.models import Call, Liquidation, PublishedDay, Valuation
from market.calendar import DayKind
from market.models import CalendarOverride, SettlementPrice, SqValue
from orders.models import Order
from oversight.models import AuditEvent
from oversight.trail import Actor
from settlement.calendar_change import check_changeable, set_day_kind
from settlement.models import ReceivedFile, Step

_BY_ACCOUNT = ("account__number", "account__name")
admin.site.index_template = "desk/overview.html"
admin.site.index_title = "Overview"
admin.site.unregister([User, Group])


@admin.register(User)
class Users(UserAdmin[User], ModelAdmin):  # type: ignore[misc]
    form, add_form, change_password_form = UserChangeForm, UserCreationForm, AdminPasswordChangeForm


@admin.register(Group)
class Groups(GroupAdmin, ModelAdmin):  # type: ignore[misc]
    pass


@admin.register(Account)
class Accounts(ReadOnlyAdmin):
    list_display = ("number", "name", "course")
    list_filter = ("course",)
    search_fields = ("number", "name", "kana")
    ordering = ("number",)


@admin.register(Restriction)
class Restrictions(ReadOnlyAdmin):
    list_display = ("account", "since", "reason", "lifted_at")
    search_fields = _BY_ACCOUNT


@admin.register(HouseChange)
class HouseChanges(ReadOnlyAdmin):
    list_display = ("file", "effective_from", "imported_at")


@admin.register(PublishedDay)
class PublishedDays(ReadOnlyAdmin):
    list_display = ("day", "accounts", "margin_calls", "deficits", figure("requirement"), figure("shortfall"))


@admin.register(Valuation)
class Valuations(ReadOnlyAdmin):
    list_display = (
        "day",
        "account",
        *map(figure, ("cash", "pending")),
        figure("futures_pnl", "futures P&L"),
        *map(figure, ("advance", "margin_received", "risk", "net_option_value", "requirement")),
    )
    search_fields = _BY_ACCOUNT
    date_hierarchy = "day"
    ordering = ("-day", "account")


@admin.register(Call)
class Calls(ReadOnlyAdmin):
    list_display = (
        "day",
        "account",
        "kind",
        figure("amount"),
        "due_at",
        "status",
        *map(figure, ("swept", "advanced")),
    )
    list_filter = ("kind", "status")
    search_fields = _BY_ACCOUNT
    date_hierarchy = "day"


@admin.register(Liquidation)
class Liquidations(ReadOnlyAdmin):
    list_display = ("call__account", "call__day", "call__due_at", "status", "ended_at")
    list_select_related = ("call__account",)
    list_filter = ("status",)
    search_fields = ("call__account__number",)


@admin.register(Order)
class Orders(ReadOnlyAdmin):
    list_display = (
        "placed_at",
        "account",
        "contract",
        "side",
        "effect",
        "quantity",
        "filled",
        "condition",
        "status",
    )
    list_filter = ("status",)
    search_fields = _BY_ACCOUNT


@admin.register(Execution)
class Executions(ReadOnlyAdmin):
    list_display = (
        *("at", "account", "contract", "side", "effect", "reason"),
        *map(figure, ("quantity", "price", "amount", "fee")),
        "simulated",
    )
    list_filter = ("reason",)
    search_fields = (*_BY_ACCOUNT, "=reference")


@admin.register(CashMovement)
class CashMovements(ReadOnlyAdmin):
    list_display = ("reference", "at", "account", "kind", figure("amount"))
    list_filter = ("kind",)
    search_fields = (*_BY_ACCOUNT, "=reference")


@admin.register(Lot)
class Lots(ReadOnlyAdmin):
    list_display = ("account", "contract", "direction", "opened_at", figure("price"), figure("remaining"))
    search_fields = (*_BY_ACCOUNT, "contract__name")


@admin.register(Entry)
class Journal(ReadOnlyAdmin):
    list_display = ("at", "account", "kind", "debit", "credit", figure("amount"), "value_date")
    list_filter = ("kind",)
    search_fields = _BY_ACCOUNT


@admin.register(SettlementPrice)
class SettlementPrices(ReadOnlyAdmin):
    list_display = ("day", "contract", "code", *map(figure, ("price", "underlying_price", "volatility")))
    search_fields = ("contract__name", "=code")


@admin.register(SqValue)
class SqValues(ReadOnlyAdmin):
    list_display = ("day", "underlying", figure("value"))


class CalendarOverrideForm(forms.ModelForm[CalendarOverride]):
    def clean(self) -> None:
        super().clean()
        if not self.errors:
            try:
                check_changeable(self.cleaned_data.get("day", self.instance.day), DayKind(self.cleaned_data["kind"]))
            except Refusal as error:
                raise forms.ValidationError(str(error)) from error


@admin.register(CalendarOverride)
class CalendarOverrides(ModelAdmin):
    form = CalendarOverrideForm
    list_display = ("day", "kind", "reason")

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        return ("day",) if obj else ()

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: Any) -> None:
        actor = Actor(request.user.get_username(), clock.now())
        obj.pk = set_day_kind(obj.day, DayKind(obj.kind), obj.reason, actor).pk


@admin.register(Step)
class Steps(ReadOnlyAdmin):
    list_display = ("day", "name", "state", "since", "detail")
    list_filter = ("state", "name")


@admin.register(ReceivedFile)
class ReceivedFiles(ReadOnlyAdmin):
    list_display = ("at", "name", "kind", "accepted", "detail")
    list_filter = ("accepted", "kind")


@admin.register(AuditEvent)
class AuditTrail(ReadOnlyAdmin):
    list_display = ("at", "actor", "action", "subject")
    search_fields = ("actor", "subject")
