"""The page of a staff action, and the stress test."""

import hashlib

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _

from basics import clock
from basics.refusals import Refusal
from desk.actions.registry import ACTIONS
from desk.wording import NEXT_STEPS, described
from ledger.models import QueuedFact
from ledger.terms import Cause
from margin.stress import GRID, MOVES, VOLATILITIES, stress_test
from orders.models import CloseOut
from oversight.models import Approval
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
    if isinstance(subject, CloseOut):  # one works at it in several steps
        back = reverse("admin:orders_closeout_change", args=[pk])
    posted = request.method == "POST"
    typed = request.POST.copy()
    if "preview" in typed and "HX-Request" in request.headers:  # one may look before one has a reason
        typed["reason"] = typed.get("reason") or "-"
    form = action.form(typed, request.FILES) if posted else action.form(initial=request.GET.dict())
    # The books may have moved since the request, so whoever approves it can have it worked out again.
    asked_for = ACTIONS.get(subject.action) if isinstance(subject, Approval) and slug == "approve" else None
    shows_effect = (asked_for or action).shows_effect
    can_preview = shows_effect or form.is_multipart()
    context: dict[str, object] = {
        "title": action.label,
        "subject": subject,
        "described": described(subject),
        "next_step": NEXT_STEPS[Cause(subject.cause)] if isinstance(subject, QueuedFact) else "",
        "form": form,
        "back": back,
        "can_preview": can_preview,
        "shows_effect": shows_effect,
        "effect_first": action.shows_effect,
        "alone": action.is_done_alone,
        "can_reject": slug == "approve",
    }
    if form.is_valid():
        actor = Actor(request.user.get_username(), clock.now())
        context["terms"] = terms = _digest(form)
        changed_since_shown = request.POST.get("shown", terms) != terms
        try:
            if can_preview and ("preview" in request.POST or changed_since_shown):
                context["previewed"] = action.rehearse(subject, form, actor)
            elif action.gives_secret:  # on this page only; a message would pass through a cookie
                context["secret"] = action.carry_out(subject, form, actor)
            else:
                said = action.carry_out(subject, form, actor)
                messages.success(request, _("Done.") if asked_for else said)  # the approver has read its effect
                return redirect("admin:index" if slug in ("run", "upload", "close-day") else back)
        except Refusal as refusal:
            context["problems"] = str(refusal).splitlines()
    return render(request, "desk/action.html", admin.site.each_context(request) | context)


def _digest(form: forms.Form) -> str:
    """Of what decides an action's effect."""
    terms = [(name, str(value)) for name, value in form.cleaned_data.items() if name != "reason"]
    return hashlib.sha256(repr(terms).encode()).hexdigest()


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
