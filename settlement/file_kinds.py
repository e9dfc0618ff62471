"""The kinds of file that can be imported."""

from django.db.models import TextChoices


class FileKind(TextChoices):
    """In the order in which files depend on each other."""

    HOUSE = "house"
    ACCOUNTS = "accounts"
    PRICES = "prices"
    RISK = "risk"
    SQ = "sq", "SQ"
    OPENING_PRICES = "opening-prices"
    QUOTES = "quotes"
    CASH = "cash"
    EXECUTIONS = "executions"
