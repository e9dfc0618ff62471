from django.db import models

from basics.guards import append_only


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


class Notice(models.Model):
    """A message to a customer. It is written with the event that it tells of, and e-mailed afterwards."""

    key = models.CharField(unique=True, help_text="Names the event, so that nobody is told twice.")
    account_id = models.BigIntegerField(db_index=True, null=True, help_text="Empty for an announcement to everyone.")
    kind = models.CharField()
    figures = models.JSONField(default=dict)
    created_at = models.DateTimeField()
    email = models.CharField(blank=True)
    send_after = models.DateTimeField(null=True, help_text="Empty once it is sent, or if there is no address.")
    attempts = models.IntegerField(default=0)
    last_error = models.CharField(blank=True)
    sent_at = models.DateTimeField(null=True)

    class Meta:
        # With the id, for a hundred thousand may be due at one moment, and each e-mail would sort them all.
        indexes = [
            models.Index(fields=["send_after", "id"], condition=~models.Q(send_after=None), name="notices_in_turn")
        ]

    def __str__(self) -> str:
        return self.key


class Approval(models.Model):
    """Something that one member of staff has asked for, and that happens only when another agrees."""

    action = models.CharField()
    subject_id = models.BigIntegerField(null=True)
    data = models.JSONField(help_text="The form as it was filled in.")
    summary = models.TextField()
    requested_by = models.CharField()
    requested_at = models.DateTimeField()
    approved = models.BooleanField(null=True)
    decided_by = models.CharField(blank=True)
    decided_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=~models.Q(approved=True, decided_by=models.F("requested_by")), name="a_second_person"
            )
        ]

    def __str__(self) -> str:
        return f"{self.action} {self.pk}"


class Service(models.TextChoices):
    WEB = "web"
    JOBS = "jobs"


class Uptime(models.Model):
    """An unbroken time in which a service was working."""

    service = models.CharField(choices=Service)
    since = models.DateTimeField()
    until = models.DateTimeField()


class Crowding(models.Model):
    """Its one row is when requests were last being held up. The table is unlogged, so that they wait for no disk."""

    at = models.DateTimeField()
