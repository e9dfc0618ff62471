"""The first release's `FileKind`. It is apart from kakeme/outgrown.py because it must import before Django is set up.

The product's own table is settlement/intake/kinds.py, and a new kind goes only there.
"""

from django.db.models import TextChoices
from django.utils.translation import gettext_lazy as _


class FileKind(TextChoices):
    """In the order in which files depend on each other."""

    HOUSE = "house", _("House rules")
    ACCOUNTS = "accounts", _("Accounts")
    INDEX = "index", _("Index history")
    PRICES = "prices", _("Prices")
    TFX_PRICES = "tfx-prices", _("TFX price history")
    TFX_VOLATILITY = "tfx-volatility", _("TFX volatilities")
    TONA = "tona", _("TONA fixings")
    RISK = "risk", _("Risk file")
    SQ = "sq", _("SQ")
    OPENING_PRICES = "opening-prices", _("Opening prices")
    QUOTES = "quotes", _("Quotes")
    STRATEGY_QUOTES = "strategy-quotes", _("Strategy quotes")
    BANK = "bank", _("Bank file")
    CASH = "cash", _("Cash movements")
    EXECUTIONS = "executions", _("Executions")
    ASSIGNMENTS = "assignments", _("Assignment notice")
