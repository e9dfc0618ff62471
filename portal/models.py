from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils.translation import gettext_lazy as _

from accounts.models import Account


class Scope(models.TextChoices):
    READ = "read", _("Read the account")
    TRADE = "trade", _("Place, amend and cancel orders")
    MANAGE = "manage", _("Transfer, apply and change course")
    WITHDRAW = "withdraw", _("Withdraw and change the payout bank (lasts 15 minutes)")
    IMPORTS = "imports", _("Import files")
    REPORTS = "reports", _("Read reports")
    GATEWAY = "gateway", _("Collect orders and report fills")


CUSTOMER_SCOPES = (Scope.READ, Scope.TRADE, Scope.MANAGE, Scope.WITHDRAW)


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


class CustomerLogin(models.Model):
    """The one account that a user may see."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.CASCADE, related_name="customer")
    account = models.OneToOneField(Account, models.PROTECT)


class IdempotentRequest(models.Model):
    """The answer that a write was given, to give again if it is repeated."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, db_index=False)
    key = models.CharField()
    fingerprint = models.CharField()
    status = models.IntegerField(null=True)
    body = models.JSONField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "key"], name="one_answer")]
