"""The admin's front page."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest

from margin.models import Call, CallStatus, PublishedDay, Valuation
from settlement.models import Step, StepState

_ROWS = 10


def overview(request: HttpRequest, context: dict[str, Any]) -> dict[str, Any]:
    if not request.user.has_perm("margin.view_valuation"):
        return context
    days = list(PublishedDay.objects.order_by("-day")[:30])
    valuations = Valuation.objects.filter(day__in=[day.day for day in days[:1]])
    return context | {
        "may_see_books": True,
        "days": days,
        "latest": days[0] if days else None,
        "valuation": valuations.first(),
        "held_up": Step.objects.exclude(state=StepState.DONE).order_by("day", "id"),
        "open_calls": Call.objects.filter(status=CallStatus.OPEN).select_related("account").order_by("-amount")[:_ROWS],
        "advances": valuations.filter(advance__gt=0).select_related("account").order_by("-advance")[:_ROWS],
    }


def environment(request: HttpRequest) -> list[str] | None:
    return ["Demo: made-up data", "warning"] if settings.KAKEME_DEMO else None
