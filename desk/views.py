"""The page of a staff action."""

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from basics import clock
from basics.refusals import Refusal
from desk.actions.registry import ACTIONS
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
    context: dict[str, object] = {
        "title": action.label,
        "subject": subject,
        "form": form,
        "back": back,
        "can_preview": form.is_multipart(),
    }
    if form.is_valid():
        actor = Actor(request.user.get_username(), clock.now())
        try:
            if "preview" in request.POST and form.is_multipart():
                context["previewed"] = action.rehearse(subject, form, actor)
            elif action.gives_secret:  # on this page only; a message would pass through a cookie
                context["secret"] = action.carry_out(subject, form, actor)
            else:
                messages.success(request, action.carry_out(subject, form, actor))
                return redirect("admin:index" if slug in ("run", "upload") else back)
        except Refusal as refusal:
            context["problems"] = str(refusal).splitlines()
    return render(request, "desk/action.html", admin.site.each_context(request) | context)
