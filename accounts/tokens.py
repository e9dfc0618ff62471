"""API tokens. They keep the real time, whatever the market's clock says."""

import hashlib
import secrets
from collections.abc import Collection
from datetime import timedelta

from django.contrib.auth.models import User
from django.db.models import Exists, OuterRef
from django.utils import timezone

from accounts import freezes
from accounts.logins import check_may_sign_in
from accounts.models import ApiToken, Scope
from oversight.trail import Actor

# Taking money out needs a passkey. A token made with one stands in for it only briefly.
_WITHDRAWAL_WINDOW = timedelta(minutes=15)


def issue(user: User | None, name: str, scopes: Collection[str], actor: Actor) -> str:
    """Gives the secret, which cannot be shown again."""
    if user:
        check_may_sign_in(user)
    secret, now = f"kk_{secrets.token_urlsafe(32)}", timezone.now()
    expires_at = now + _WITHDRAWAL_WINDOW if Scope.WITHDRAW in scopes else None
    ApiToken.objects.create(
        user=user, name=name, digest=_digest(secret), scopes=sorted(scopes), created_at=now, expires_at=expires_at
    )
    actor.record("issue token", name, ", ".join(sorted(scopes)))
    return secret


def revoke(token: ApiToken, actor: Actor) -> None:
    if ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=timezone.now()):
        actor.record("revoke token", token)


def find(secret: str) -> ApiToken | None:
    usable = ApiToken.objects.filter(revoked_at=None).exclude(expires_at__lte=timezone.now())
    usable = usable.exclude(Exists(freezes.in_force().filter(account__customerlogin__user=OuterRef("user"))))
    return usable.exclude(user__is_active=False).select_related("user").filter(digest=_digest(secret)).first()


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
