"""What TFX charges the firm. Pure arithmetic, which imports before Django is set up."""

from datetime import date

from accounts.rules import TfxRules
from ledger.tax import with_tax
from ledger.terms import Reason
from market.products import TFX, Terms


def exchange_fee(rules: TfxRules, terms: Terms, quantity: int, reason: str, day: date) -> int:
    """定率手数料, with its tax. It is the firm's cost, not the customer's."""
    is_charged = terms.product.exchange == TFX and reason in (Reason.TRADE, Reason.FORCED)
    return with_tax(rules.exchange_fee * quantity, day) if is_charged else 0
