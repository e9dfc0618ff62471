from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models


class IdempotentRequest(models.Model):
    """The answer that a write was given, to give again if it is repeated."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, db_index=False)
    key = models.CharField()
    fingerprint = models.CharField()
    status = models.IntegerField(null=True)
    body = models.JSONField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "key"], name="one_answer")]


class RecentRequests(models.Model):
    """What the API's rate limit counts. The table is unlogged, so that a read waits for no disk; a crash empties it."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.CASCADE, primary_key=True, related_name="+")
    times = ArrayField(models.FloatField(), help_text="Seconds since 1970, of those that were let through.")
