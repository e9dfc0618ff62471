"""The base of the staff lists. Books change through imports and jobs, never by editing a row."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from django.contrib import admin
from django.db.models import Model
from django.http import HttpRequest
from django.utils.html import format_html
from unfold.admin import ModelAdmin

from basics.money import plain


class ReadOnlyAdmin(ModelAdmin):
    list_per_page = 50
    show_full_result_count = False

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


def figure(field: str, label: str = "") -> Callable[[Model], str]:
    """A column of yen or prices, with thousands commas and right-aligned."""

    @admin.display(description=label or field.replace("_", " "), ordering=field)
    def column(row: Model) -> str:
        value = getattr(row, field)
        if value is None:
            return ""
        shown = f"{value:,}" if isinstance(value, int) else f"{Decimal(plain(value)):,}"
        return format_html('<span class="figure{}">{}</span>', " negative" if value < 0 else "", shown)

    return column
