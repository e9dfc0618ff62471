"""Which products a row can be traded on."""

from market.products import OSAKA, TFX, Product
from strategies import catalogue
from strategies.catalogue import LIFFE, Definition, data

_OTHER_MARKETS = ("BRU", "LIS", "AMS")


def liffe_contract(product: Product) -> str:
    """What Liffe's footnotes would call it."""
    if product.exchange in (OSAKA, TFX):
        return str(data(LIFFE)["stand_ins"].get(product.asset_class, ""))
    return product.name


def is_offered(definition: Definition, product: Product) -> bool:
    """`product` is that of the first leg."""
    first = definition.slots()[0]
    if product.is_option != bool(first.strike) or first.product not in ("", product.key):
        return False
    if product.ends_on and not first.product:
        return False  # it has no months
    if definition.venue == catalogue.OSAKA:
        return product.exchange == OSAKA and (product.asset_class in definition.asset_classes or bool(first.product))
    if definition.venue != LIFFE:
        return True
    notes = dict(each.partition(":")[::2] for each in definition.offered.split())
    if (column := _column(product)) not in notes:
        return False
    note = data(LIFFE)["footnotes"].get(notes[column], {})
    contract = liffe_contract(product)
    return contract in note.get("contracts", [contract]) and product.asset_class in note.get(
        "asset_classes", [product.asset_class]
    )


def can_underlie(underlying: Product, option: Product) -> bool:
    """Footnote 5: an equity option's underlying is its share or, in London alone, the future on that share."""
    if underlying.underlying != option.underlying:
        return False
    return option.asset_class != "equity" or underlying.settlement == "share" or option.exchange == "LON"


def _column(product: Product) -> str:
    is_commodity = product.asset_class == "commodity"
    if product.exchange in _OTHER_MARKETS:
        return "" if product.exchange == "AMS" and is_commodity and product.is_option else product.exchange
    if not product.is_option:
        return "CF" if is_commodity else "FF"
    return "CO" if is_commodity else "EO" if product.asset_class == "equity" else "FO"
