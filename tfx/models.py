from django.db import models
from django.utils.translation import gettext_lazy as _

from accounts.models import Account, Business
from basics.database import PRICE
from basics.guards import append_only
from ledger.models import Execution
from ledger.terms import Effect, Side
from market.models import Contract


class OfficialClose(models.Model):
    """公式終値, of a future. It places the next day's strikes."""

    day = models.DateField()
    contract = models.ForeignKey(Contract, models.PROTECT, db_index=False)
    price = models.DecimalField(**PRICE)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["day", "contract"], name="one_official_close")]


class Volatility(models.Model):
    """The pricing formula's inputs for a month's options, or for some of them."""

    day = models.DateField()
    last_trading_day = models.DateField()
    strike = models.DecimalField(**PRICE, null=True, help_text="Empty for every strike.")
    kind = models.CharField(blank=True, help_text="Blank for calls and puts.")
    volatility = models.DecimalField(**PRICE, help_text="Percent")
    tibor = models.DecimalField(**PRICE, help_text="Percent")

    class Meta:
        indexes = [models.Index(fields=["day"], name="volatilities_of_day")]


class Fixing(models.Model):
    """TONA, in percent."""

    day = models.DateField(primary_key=True)
    rate = models.DecimalField(**PRICE)


class DeclarationKind(models.TextChoices):
    RESALE = "resale", _("Resale")  # 転売
    BUY_BACK = "buy_back", _("Buy-back")  # 買戻し
    EXERCISE = "exercise", _("Exercise")
    DECLINE = "decline", _("No exercise")


class Declaration(models.Model):
    """申告. One that is negative takes back part of an earlier one."""

    day = models.DateField(db_index=True)
    kind = models.CharField(choices=DeclarationKind)
    business = models.CharField(choices=Business)
    contract = models.ForeignKey(Contract, models.PROTECT, db_index=False)
    trade = models.CharField(blank=True, help_text="The execution's reference. Blank if it is in bulk.")
    quantity = models.IntegerField()
    declared_at = models.DateTimeField()
    due_at = models.DateTimeField()

    class Meta:
        triggers = [append_only()]


class GiveUpStatus(models.TextChoices):
    PENDING = "pending", _("Awaiting an answer")
    ACCEPTED = "accepted", _("Accepted")
    REFUSED = "refused", _("Refused")


class GiveUp(models.Model):
    """A trade that one participant made and another is asked to clear: ours to give up, or theirs to take up."""

    reference = models.CharField(unique=True)
    take_up = models.BooleanField()
    counterparty = models.CharField()
    account = models.ForeignKey(Account, models.PROTECT)
    contract = models.ForeignKey(Contract, models.PROTECT, db_index=False)
    side = models.CharField(choices=Side)
    effect = models.CharField(choices=Effect)
    quantity = models.IntegerField()
    price = models.DecimalField(**PRICE)
    at = models.DateTimeField()
    execution = models.ForeignKey(Execution, models.PROTECT, null=True)
    due_at = models.DateTimeField()
    status = models.CharField(choices=GiveUpStatus, default=GiveUpStatus.PENDING)
    decided_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"{self.counterparty}: {self.side} {self.quantity} {self.contract}"


class Expiry(models.Model):
    """The books have reached 14:45 on this last trading day, so its options end as soon as they can."""

    day = models.DateField(primary_key=True)
