"""The base of the staff lists. Books change through imports, jobs and actions, never by editing a row."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from django.contrib import admin
from django.contrib.admin.options import IncorrectLookupParameters
from django.contrib.admin.utils import display_for_field, get_fields_from_path
from django.core.exceptions import BadRequest, PermissionDenied
from django.core.paginator import Paginator
from django.db import models
from django.db.models import Model, QuerySet
from django.http import Http404, HttpRequest, StreamingHttpResponse
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html, format_html_join
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy
from django_stubs_ext import StrOrPromise
from unfold.admin import ModelAdmin

from accounts.models import Account
from accounts.search import folded
from basics import clock
from basics.money import figure
from desk.actions.registry import links, offered
from desk.downloads import csv_download
from desk.glossary import APPS, RENAMED
from ledger.models import Correction
from oversight.roles import has_role
from oversight.trail import Actor

MOST_COUNTED = 10_000


class CappedPaginator(Paginator[Any]):
    """Counting millions of rows is most of the cost of a list, and nobody pages that far."""

    @cached_property
    def count(self) -> int:
        rows: Any = self.object_list
        return int(rows.order_by().values("pk")[:MOST_COUNTED].count())


class ReadOnlyAdmin(ModelAdmin):
    """`columns` are paths to fields. A row's actions, a search by customer and a CSV download come with them."""

    columns: tuple[str, ...] = ()
    account_path = "account"  # blank if its rows belong to no customer
    note: StrOrPromise = ""  # what the rows are, and what to do about them
    remedies: tuple[str, ...] = ()  # actions of other lists that deal with these rows
    list_per_page = 50
    list_max_show_all = 0
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER
    paginator = CappedPaginator
    actions = None
    ordering = ("-pk",)
    list_before_template: Any = "desk/list_head.html"
    change_form_before_template: Any = "desk/offered.html"

    def __init__(self, model: type[Model], site: admin.AdminSite) -> None:
        super().__init__(model, site)
        # Models name things in plain English; the console looks those names up in its own glossary.
        for named, attribute in [(model._meta, "verbose_name"), (model._meta, "verbose_name_plural")] + [
            (field, "verbose_name") for field in model._meta.fields
        ]:
            setattr(named, attribute, gettext_lazy(capfirst(str(getattr(named, attribute)))))
        for field in model._meta.fields:
            field.verbose_name = RENAMED.get(str(field), field.verbose_name)
        model._meta.app_config.verbose_name = APPS[model._meta.app_label]

    def downloads(self, row: Any) -> list[dict[str, str]]:
        return []

    def row_to_show(self, request: HttpRequest, object_id: str) -> Any:
        """For a list whose rows have a page of their own design."""
        if not self.has_view_permission(request) or request.method != "GET":
            raise PermissionDenied
        if (row := self.get_object(request, object_id)) is None:
            raise Http404
        return row

    def get_list_select_related(self, request: HttpRequest) -> list[str]:
        return [
            "__".join(column.split("__")[: len(fields) - (not fields[-1].is_relation)])
            for column in self.columns
            if (fields := self._fields(column))[0].is_relation
        ]

    def get_search_fields(self, request: HttpRequest) -> Any:
        return ["pk"] if self.account_path else self.search_fields  # anything at all brings up the search box

    def has_module_permission(self, request: HttpRequest) -> bool:
        return has_role(request.user)

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return has_role(request.user)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_list_display(self, request: HttpRequest) -> Any:
        @admin.display(description="")
        def can_do(row: Model) -> str:
            steps = [*offered(request.user, self.model, row), *self.downloads(row)]
            return format_html_join(" ", '<a class="desk-button" href="{url}">{label}</a>', steps)

        shown = [self._column(name) for name in self.columns]
        return shown if self.model is Account else [*shown, can_do]

    def get_search_results(self, request: HttpRequest, queryset: QuerySet[Any], search_term: str) -> Any:
        if not search_term or not self.account_path:
            return super().get_search_results(request, queryset, search_term.replace("\0", ""))
        found = Account.objects.filter(search_text__contains=folded(search_term))
        return queryset.filter(**{f"{self.account_path}__in": found}), False

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        download = f"{request.path}csv/?{request.GET.urlencode()}"
        steps = [*offered(request.user, self.model), *links(request.user, *self.remedies)]
        context: Any = {"offered": [*steps, {"label": gettext_lazy("Download CSV"), "url": download}]}
        return super().changelist_view(request, context)

    def render_change_form(self, request: HttpRequest, context: dict[str, Any], *arguments: Any, **options: Any) -> Any:
        context["offered"] = offered(request.user, self.model, options["obj"])
        return super().render_change_form(request, context, *arguments, **options)

    def get_urls(self) -> list[URLPattern]:
        return [path("csv/", self.admin_site.admin_view(self.download)), *super().get_urls()]

    def download(self, request: HttpRequest) -> StreamingHttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        try:
            rows = self.get_changelist_instance(request).get_queryset(request)
        except IncorrectLookupParameters as error:
            raise BadRequest from error
        Actor(request.user.get_username(), clock.now()).record("download", self.opts.label, request.GET.urlencode())
        header = [self._fields(column)[-1].verbose_name for column in self.columns]
        values = ([_value(row, column) for column in self.columns] for row in rows.iterator())
        return csv_download(str(self.opts.model_name), header, values)

    def _fields(self, column: str) -> list[Any]:
        return list(get_fields_from_path(self.model, column))

    def _column(self, name: str) -> Any:
        field = self._fields(name)[-1]
        if field.related_model is Account:
            show: Callable[[Any], str] = _account_link
        elif field.related_model is Correction:
            show = _correction_link
        elif isinstance(field, models.IntegerField | models.DecimalField) and not field.choices:
            show = _figure
        elif "__" in name:  # Django would head it with the path, in English
            show = partial(display_for_field, field=field, empty_value_display="")
        else:
            return name

        @admin.display(description=field.verbose_name, ordering=name)
        def column(row: Model) -> str:
            return "" if (value := _value(row, name)) is None else show(value)

        column.__name__ = f"figure-{name}" if show is _figure else name
        return column


def _value(row: Any, column: str) -> Any:
    for name in column.split("__"):
        row = getattr(row, name)
    return row


def _account_link(account: Account) -> str:
    return format_html(
        '<a class="desk-link" href="{}">{}</a>', reverse("admin:accounts_account_change", args=[account.pk]), account
    )


def _correction_link(correction: Correction) -> str:
    url = reverse("admin:ledger_correction_change", args=[correction.pk])
    return format_html('<a class="desk-link" href="{}">{} {}</a>', url, gettext_lazy("Correction"), correction.pk)


def _figure(value: Any) -> str:
    return format_html('<span class="figure{}">{}</span>', " negative" if value < 0 else "", figure(value))
