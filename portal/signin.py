"""Passkeys. Unless this is the demo, a password alone opens nothing but the page that enrols one."""

import time
from collections.abc import Callable
from typing import Any

from allauth.account.adapter import DefaultAccountAdapter
from allauth.account.authentication import get_authentication_records
from allauth.mfa.models import Authenticator
from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.deprecation import MiddlewareMixin
from django.utils.http import urlencode

FRESH_SECONDS = 300
_ALWAYS_OPEN = {"account_logout", "language", "health", "mfa_reauthenticate_webauthn"}
_ENROLMENT = {"mfa_add_webauthn", "account_reauthenticate"}
_CHANGES_PASSKEYS = {"mfa_add_webauthn", "mfa_remove_webauthn"}


class Adapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def get_login_redirect_url(self, request: HttpRequest) -> str:
        return reverse("admin:index" if request.user.is_staff else "portal:home")


def seconds_since_passkey(request: HttpRequest) -> float | None:
    records = get_authentication_records(request, request.user if request.user.is_authenticated else None)
    used = [record["at"] for record in records if record.get("type") == "webauthn"]
    return time.time() - max(used) if used else None


def demand_fresh_passkey(request: HttpRequest) -> HttpResponse | None:
    """A redirect, unless the user has just shown a passkey. For whatever could send money to someone else."""
    since = seconds_since_passkey(request)
    if settings.KAKEME_DEMO or (since is not None and since <= FRESH_SECONDS):
        return None
    return redirect(f"{reverse('mfa_reauthenticate_webauthn')}?{urlencode({'next': request.get_full_path()})}")


class RequirePasskey(MiddlewareMixin):
    def process_view(self, request: HttpRequest, view: Callable[..., Any], *_: Any) -> HttpResponse | None:
        name = request.resolver_match.view_name if request.resolver_match else ""
        if settings.KAKEME_DEMO or not request.user.is_authenticated or name in _ALWAYS_OPEN:
            return None
        if not Authenticator.objects.filter(user=request.user, type=Authenticator.Type.WEBAUTHN).exists():
            return None if name in _ENROLMENT else redirect("mfa_add_webauthn")
        if seconds_since_passkey(request) is None or name in _CHANGES_PASSKEYS:
            return demand_fresh_passkey(request)
        return None
