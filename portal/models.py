from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils.translation import gettext_lazy as _


class Scope(models.TextChoices):
    READ = "read", _("Read the account")
    TRADE = "trade", _("Place, amend and cancel orders")
    MANAGE = "manage", _("Transfer, apply and change course")
    WITHDRAW = "withdraw", _("Withdraw and change the payout bank (lasts 15 minutes)")
    IMPORTS = "imports", _("Import files")
    REPORTS = "reports", _("Read reports")
    GATEWAY = "gateway", _("Collect orders and report fills")


class ApiToken(models.Model):
    """Only a hash is kept, so a copy of the database opens nothing."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, null=True, help_text="Empty for a gateway.")
    name = models.CharField(max_length=100)
    digest = models.CharField(unique=True)
    scopes = ArrayField(models.CharField(choices=Scope))
    created_at = models.DateTimeField()
    expires_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.name
