from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import F, Q
from django.utils.translation import gettext_lazy as _

from accounts.models import Account, Restriction
from basics.database import append_only


class RiskSource(models.TextChoices):
    SPAN_FILE = "span_file", _("SPAN, from the clearing house's file")
    PRICE_FILE = "price_file", _("SPAN, from arrays built on JPX's price file")
    NONE = "none", _("No positions were held")


class SpanFile(models.Model):
    day = models.DateField(primary_key=True)
    name = models.CharField()
    commodities = models.JSONField()

    class Meta:
        verbose_name = "SPAN file"

    def __str__(self) -> str:
        return self.name


class SpanArray(models.Model):
    """One contract's entry in a SPAN file. Numbers are kept as the file wrote them."""

    file = models.ForeignKey(SpanFile, models.CASCADE, db_index=False)
    key = models.CharField(db_collation="C", help_text="Product code, period, kind and strike.")
    commodity = models.CharField()
    period = models.CharField()
    scale = models.CharField()
    delta = models.CharField()
    losses = ArrayField(models.CharField())

    class Meta:
        constraints = [models.UniqueConstraint(fields=["file", "key"], name="one_span_array")]


class PublishedDay(models.Model):
    """A closed day. It is written in the same commit as its valuations and calls."""

    day = models.DateField(unique=True)
    published_at = models.DateTimeField()
    accounts = models.IntegerField()
    margin_calls = models.IntegerField()
    deficits = models.IntegerField()
    requirement = models.BigIntegerField()
    shortfall = models.BigIntegerField(help_text="Yen at risk: what accounts lack of their requirements.")

    class Meta:
        triggers = [append_only()]

    def __str__(self) -> str:
        return str(self.day)


class Valuation(models.Model):
    """One account at one day's close (値洗い)."""

    day = models.DateField()
    account = models.ForeignKey(Account, models.PROTECT, db_index=False)
    general_cash = models.BigIntegerField()
    cash = models.BigIntegerField()
    pending = models.BigIntegerField()
    futures_pnl = models.BigIntegerField("futures P&L")
    advance = models.BigIntegerField()
    margin_received = models.BigIntegerField()
    risk = models.BigIntegerField()
    net_option_value = models.BigIntegerField()
    requirement = models.BigIntegerField()
    source = models.CharField(choices=RiskSource)

    class Meta:
        triggers = [append_only()]
        constraints = [
            models.UniqueConstraint(fields=["day", "account"], name="one_valuation"),
            models.CheckConstraint(
                condition=Q(margin_received=F("cash") + F("pending") + F("futures_pnl") - F("advance")),
                name="margin_received_adds_up",
            ),
        ]


class CallKind(models.TextChoices):
    MARGIN = "margin", _("Margin call")  # 追証
    DEFICIT = "deficit", _("Deficit")  # 不足金


class CallStatus(models.TextChoices):
    OPEN = "open", _("Unpaid")
    MET = "met", _("Met")
    MISSED = "missed", _("Missed")
    SWEPT = "swept", _("Swept")
    ADVANCED = "advanced", _("Advanced")


class Call(models.Model):
    day = models.DateField()
    account = models.ForeignKey(Account, models.PROTECT)
    kind = models.CharField(choices=CallKind)
    amount = models.BigIntegerField()
    due_at = models.DateTimeField()
    status = models.CharField(choices=CallStatus, default=CallStatus.OPEN)
    swept = models.BigIntegerField(default=0)
    advanced = models.BigIntegerField(default=0)
    reminded = models.BooleanField(db_default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["day", "account", "kind"], name="one_call"),
            models.CheckConstraint(condition=Q(amount__gt=0), name="call_amount_positive"),
        ]

    def __str__(self) -> str:
        return f"{self.kind} call of {self.day}"


class LiquidationStatus(models.TextChoices):
    PENDING = "pending", _("At the next open")  # until the next open
    WORKING = "working", _("Under way")  # its orders are with the venue
    COMPLETE = "complete", _("Complete")
    WAIVED = "waived", _("Waived")
    WITHDRAWN = "withdrawn", _("Withdrawn")  # word came late of a transfer made in time


class Liquidation(models.Model):
    """強制決済, for one missed margin call."""

    call = models.OneToOneField(Call, models.PROTECT, primary_key=True)
    restriction = models.ForeignKey(Restriction, models.PROTECT, null=True)
    status = models.CharField(choices=LiquidationStatus, default=LiquidationStatus.PENDING, db_index=True)
    ended_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"liquidation for the {self.call}"
