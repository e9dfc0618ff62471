"""What kind of staff a user is. Each role is a group of that name; every role may read the books."""

from collections.abc import Collection
from typing import Any

from django.db.models import TextChoices
from django.utils.translation import gettext_lazy as _


class Role(TextChoices):
    OPERATIONS = "operations", _("Operations")
    RISK = "risk", _("Risk management")
    COMPLIANCE = "compliance", _("Compliance")
    READ_ONLY = "read-only", _("Read-only")
    ADMINISTRATOR = "administrator", _("Administrator")


def has_role(user: Any, roles: Collection[str] = tuple(Role)) -> bool:
    """An administrator, as a superuser is, has them all. That does not excuse one from a second person."""
    if not (user.is_active and user.is_staff):
        return False
    if not hasattr(user, "kakeme_roles"):
        user.kakeme_roles = set(user.groups.values_list("name", flat=True))
    return bool(user.is_superuser or user.kakeme_roles & {*roles, Role.ADMINISTRATOR})
