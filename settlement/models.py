from django.db import models
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from basics.database import PRICE
from basics.guards import kept
from basics.money import plain


class StepName(models.TextChoices):
    WARNINGS = "warnings", _("SQ warnings")
    LIQUIDATION = "liquidation", _("Liquidation")
    SQ = "sq", _("SQ")
    DORMANCY = "dormancy", _("Dormancy")
    DEADLINE = "deadline", _("Deadline")
    DECLARATIONS = "declarations", _("TFX declarations")
    EXERCISE = "exercise", _("TFX exercise")
    LAST_DECLARATIONS = "last_declarations", _("TFX last-day declarations")
    EXPIRY = "expiry", _("TFX expiry")
    CLOSE = "close", _("Close")


class StepState(models.TextChoices):
    WAITING = "waiting", _("Waiting")  # for a file or a price
    STOPPED = "stopped", _("Stopped")  # by a fact that cannot be booked
    DONE = "done", _("Done")


class Step(models.Model):
    """A step of a trading day that has fallen due. Job state lives here, so Redis may lose anything."""

    day = models.DateField()
    name = models.CharField(choices=StepName)
    state = models.CharField(choices=StepState)
    since = models.DateTimeField()
    detail = models.TextField(help_text="What it did, or what it is waiting for.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["day", "name"], name="one_step")]

    def __str__(self) -> str:
        return f"{self.day} {self.name}"


def file_kinds() -> list[tuple[str, StrOrPromise]]:
    from settlement.intake.kinds import kinds  # its readers need these models

    return [(kind.name, kind.label) for kind in kinds().values()]


class ReceivedFile(models.Model):
    """A file that was imported, or that was refused when it came through the inbox."""

    at = models.DateTimeField()
    name = models.CharField()
    kind = models.CharField(choices=file_kinds, blank=True)
    digest = models.CharField(help_text="SHA-256")
    accepted = models.BooleanField()
    detail = models.TextField()

    def __str__(self) -> str:
        return self.name


class CloseRun(models.Model):
    """A close that is under way. It goes when its day is published."""

    day = models.DateField()
    inputs = models.CharField(help_text="The state of the books that its parts are valued on.")


class ClosePart(models.Model):
    run = models.ForeignKey(CloseRun, models.CASCADE)
    first_account = models.BigIntegerField()
    last_account = models.BigIntegerField()
    result = models.JSONField(null=True)


class BreakKind(models.TextChoices):
    LONG = "long", _("Long")
    SHORT = "short", _("Short")
    CASH = "cash", _("The day's cash")
    BANK = "bank", _("Bank balance")


class Break(models.Model):
    """A figure on which the books and the clearing house, or the bank, disagree."""

    day = models.DateField()
    kind = models.CharField(choices=BreakKind)
    subject = models.CharField(blank=True)
    ours = models.BigIntegerField()
    theirs = models.BigIntegerField()
    found_at = models.DateTimeField()
    owner = models.CharField(blank=True)
    resolution = models.TextField(blank=True)
    resolved_by = models.CharField(blank=True)
    resolved_at = models.DateTimeField(null=True)

    class Meta:
        triggers = [kept()]
        constraints = [models.UniqueConstraint(fields=["day", "kind", "subject", "ours", "theirs"], name="one_break")]

    def __str__(self) -> str:
        return f"{self.day} {self.subject} {self.kind}: ours {self.ours:,}, theirs {self.theirs:,}".replace("  ", " ")


class JumpKind(models.TextChoices):
    PRICE = "price", _("Settlement price")
    SQ = "sq", _("SQ value")


class Jump(models.Model):
    """A price that is far from the day before's. It is not used until someone has approved it."""

    day = models.DateField()
    kind = models.CharField(choices=JumpKind)
    subject = models.CharField()
    before = models.DecimalField(**PRICE)
    value = models.DecimalField(**PRICE)
    approved_by = models.CharField(blank=True)
    approved_at = models.DateTimeField(null=True)

    class Meta:
        verbose_name = "held price"
        constraints = [models.UniqueConstraint(fields=["day", "kind", "subject", "before", "value"], name="one_jump")]

    def __str__(self) -> str:
        what = f"the SQ value of {self.subject}" if self.kind == JumpKind.SQ else self.subject
        move = f"{self.value / self.before - 1:+.1%} from {plain(self.before)}"
        return f"{what} on {self.day} is {plain(self.value)}, {move}"


class Alert(models.Model):
    """Staff have been told that a step is late."""

    day = models.DateField()
    step = models.CharField(choices=StepName)
    at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["day", "step"], name="one_alert")]
