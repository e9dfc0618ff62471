"""The page of a staff action, and the stress test."""

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _

from basics import clock
from basics.refusals import Refusal
from desk.actions.registry import ACTIONS
from margin.stress import GRID, MOVES, VOLATILITIES, stress_test
from oversight.roles import has_role
from oversight.trail import Actor


def act(request: HttpRequest, slug: str, pk: int | None = None) -> HttpResponse:
    action = ACTIONS.get(slug)
    if action is None or action.on_row != (pk is not None):
        raise Http404
    if not action.allows(request.user):
        raise PermissionDenied
    subject = get_object_or_404(action.model, pk=pk) if action.on_row else None
    options = action.model._meta
    back = reverse(f"admin:{options.app_label}_{options.model_name}_changelist")
    posted = request.method == "POST"
    form = action.form(request.POST, request.FILES) if posted else action.form(initial=request.GET.dict())
    can_preview = action.shows_effect or form.is_multipart()
    context: dict[str, object] = {
        "title": action.label,
        "subject": subject,
        "form": form,
        "back": back,
        "can_preview": can_preview,
        "shows_effect": action.shows_effect,
    }
    if form.is_valid():
        actor = Actor(request.user.get_username(), clock.now())
        try:
            if "preview" in request.POST and can_preview:
                context["previewed"] = action.rehearse(subject, form, actor)
            elif action.gives_secret:  # on this page only; a message would pass through a cookie
                context["secret"] = action.carry_out(subject, form, actor)
            else:
                messages.success(request, action.carry_out(subject, form, actor))
                return redirect("admin:index" if slug in ("run", "upload") else back)
        except Refusal as refusal:
            context["problems"] = str(refusal).splitlines()
    return render(request, "desk/action.html", admin.site.each_context(request) | context)


def stress(request: HttpRequest) -> HttpResponse:
    if not has_role(request.user):
        raise PermissionDenied
    context: dict[str, object] = {"title": _("Stress test"), "moves": MOVES}
    try:
        result = stress_test()
    except Refusal as refusal:
        context["problem"] = refusal
    else:
        worst = max(result.outcomes, key=lambda outcome: outcome.loss)
        cells = [(each, -(-4 * each.loss // max(worst.loss, 1))) for each in result.outcomes]  # with a shade, 0 to 4
        rows = [cells[n : n + len(MOVES)] for n in range(0, len(GRID), len(MOVES))]
        chosen = next((each for each in result.outcomes if each.shock.key == request.GET.get("shock")), worst)
        context |= {
            "result": result,
            "rows": list(zip(VOLATILITIES, rows, strict=True)),
            "episodes": cells[len(GRID) :],
            "chosen": chosen,
        }
    return render(request, "desk/stress.html", admin.site.each_context(request) | context)


def not_found(request: HttpRequest) -> HttpResponse:
    raise Http404
