from django.db import models
from django.db.models import F, Q

from accounts.models import Account
from ledger.terms import Effect, Side
from margin.models import Liquidation
from market.models import Contract


class Condition(models.TextChoices):
    MARKET_ON_OPEN = "market_on_open"  # 寄成


class OrderStatus(models.TextChoices):
    WORKING = "working"
    FILLED = "filled"
    CANCELLED = "cancelled"


class Order(models.Model):
    reference = models.CharField(unique=True)
    account = models.ForeignKey(Account, models.PROTECT)
    contract = models.ForeignKey(Contract, models.PROTECT, db_index=False)
    side = models.CharField(choices=Side)
    effect = models.CharField(choices=Effect)
    quantity = models.IntegerField()
    filled = models.IntegerField(default=0)
    condition = models.CharField(choices=Condition)
    status = models.CharField(choices=OrderStatus, default=OrderStatus.WORKING)
    placed_at = models.DateTimeField()
    trading_day = models.DateField()
    liquidation = models.ForeignKey(Liquidation, models.PROTECT, null=True, related_name="orders")

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(filled__lte=F("quantity")), name="never_overfilled")]

    def __str__(self) -> str:
        return self.reference
