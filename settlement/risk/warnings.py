"""Telling customers that they are near a call."""

from collections.abc import Mapping
from datetime import date, datetime

from accounts.models import Account
from basics.lookups import among
from oversight.notices import Message, NoticeKind, notify_all


def warn(near: Mapping[int, tuple[int, int]], day: date, now: datetime) -> None:
    """Once a trading day for each account. `near` has its margin received and its requirement."""
    emails = Account.objects.filter(among("pk", near)).values_list("pk", "email")
    figures = {
        pk: {"time": now, "received": received, "required": required} for pk, (received, required) in near.items()
    }
    notify_all(
        (Message(NoticeKind.NEAR_CALL, f"{pk}:{day}", pk, email, figures[pk]) for pk, email in emails),
        now,
    )
