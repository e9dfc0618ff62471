from django.db import models

from basics.database import append_only


class Course(models.TextChoices):
    STANDARD = "standard"  # 通常取引コース
    ACTIVE = "active"  # アクティブ取引コース


class Account(models.Model):
    """A customer, with a general account (証券総合取引口座) and a futures account (先物・オプション取引口座)."""

    number = models.CharField(unique=True, db_collation="C")
    name = models.CharField()
    course = models.CharField(choices=Course)
    kana = models.CharField(blank=True)
    email = models.CharField(blank=True)
    address = models.CharField(blank=True)
    remitter_code = models.CharField(blank=True)
    payout_bank = models.CharField(blank=True)

    def __str__(self) -> str:
        return self.number


class Restriction(models.Model):
    """The account may only close positions."""

    account = models.ForeignKey(Account, models.PROTECT)
    since = models.DateTimeField()
    reason = models.CharField()
    lifted_at = models.DateTimeField(null=True)
    lifted_because = models.CharField(blank=True)

    def __str__(self) -> str:
        return self.reason


class HouseChange(models.Model):
    """A house file, kept as written so that its decimals stay exact."""

    effective_from = models.DateField(help_text="0001-01-01 for a file that applies from the start.")
    text = models.TextField()
    file = models.CharField()
    imported_at = models.DateTimeField()

    class Meta:
        triggers = [append_only()]

    def __str__(self) -> str:
        return self.file
