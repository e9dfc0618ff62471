"""Writing to the audit trail."""

from dataclasses import dataclass
from datetime import datetime

from django.utils.translation import gettext as _

from basics.refusals import Refusal
from oversight.models import AuditEvent


@dataclass(frozen=True)
class Actor:
    """Who is acting, and the time that they act at."""

    name: str
    now: datetime

    def record_with_reason(self, action: str, subject: object, reason: str) -> None:
        if not reason.strip():
            raise Refusal(_("Give a reason."))
        self.record(action, subject, reason)

    def record(self, action: str, subject: object, detail: object = "") -> AuditEvent:
        return AuditEvent.objects.create(
            at=self.now, actor=self.name, action=action, subject=str(subject), detail=str(detail)
        )
