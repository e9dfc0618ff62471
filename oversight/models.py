from django.db import models

from basics.database import append_only


class AuditEvent(models.Model):
    """Who did what to the books, and when."""

    at = models.DateTimeField()
    actor = models.CharField()
    action = models.CharField()
    subject = models.CharField()
    detail = models.TextField(blank=True)

    class Meta:
        triggers = [append_only()]

    def __str__(self) -> str:
        return f"{self.action} {self.subject}"
