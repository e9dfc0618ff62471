from datetime import datetime
from decimal import Decimal
from typing import Any

from django import template
from django.conf import settings
from django.utils.html import format_html
from django.utils.module_loading import import_string

from basics import clock, money
from ledger import journal
from orders import loss_cut_lines
from oversight import notices
from portal.working import working

register = template.Library()
register.filter("wording", notices.wording)
register.filter("working", working)
register.filter("line_in_yen", loss_cut_lines.line_in_yen)
register.filter("would_be_cut", loss_cut_lines.would_be_cut)


@register.filter
def figure(value: Any) -> str:
    return "" if value is None else money.figure(value)


@register.filter
def percent(share: Decimal) -> str:
    return f"{money.figure(share * 100)}%"


@register.filter
def signed(value: Any) -> str:
    """Red when it is below zero."""
    return format_html('<span class="negative">{}</span>', figure(value)) if value and value < 0 else figure(value)


@register.filter
def cell(value: Any) -> str:
    if isinstance(value, int | Decimal):
        return format_html('<td class="figure">{}</td>', signed(value))
    return format_html("<td>{}</td>", clock.stamp(value) if isinstance(value, datetime) else figure(value))


@register.filter
def word(value: str, choices: str) -> str:
    """The label of a value, by the dotted path of its choices."""
    return str(import_string(choices)(value).label)


@register.filter
def change_in(entry: Any, book: str) -> int | None:
    return journal.change_in(entry, book) or None


@register.simple_tag
def demo_time() -> str:
    return clock.stamp(clock.now()) if settings.KAKEME_DEMO else ""
