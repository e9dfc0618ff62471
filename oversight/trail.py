"""Writing to the audit trail."""

from dataclasses import dataclass
from datetime import datetime

from oversight.models import AuditEvent


@dataclass(frozen=True)
class Actor:
    """Who is acting, and the time that they act at."""

    name: str
    now: datetime

    def record(self, action: str, subject: object, detail: object = "") -> None:
        AuditEvent.objects.create(at=self.now, actor=self.name, action=action, subject=str(subject), detail=str(detail))
