"""Which catalogue a product's strategies can be ordered from."""

from accounts.rules import OrderRules
from market.products import OSAKA, Product
from orders.venues.venue import PAPER
from strategies import catalogue

_OWN_CATALOGUES = {OSAKA: catalogue.OSAKA}  # by exchange; none of the three is TFX's


def can_be_sent(venue: str, product: Product, rules: OrderRules) -> bool:
    """The paper venue plays any rulebook. A real exchange knows only its own, and would reject or misread the rest."""
    return rules.venue == PAPER or _OWN_CATALOGUES.get(product.exchange) == venue
