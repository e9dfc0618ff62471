"""Reading the legs that `kakeme strategy` is asked about."""

from dataclasses import replace
from decimal import Decimal

from basics import cells
from basics.files import InputFile
from basics.money import plain
from basics.tables import Column, Row, Table
from market.products import Kind, Terms, product_named_in
from strategies.recognise import recognise
from strategies.rules import When
from strategies.strategy import Leg

_MOST_LOTS = 999_999


def describe(venue: str, file: InputFile, when: When) -> dict[str, object]:
    columns = [
        Column("instrument", _terms),
        Column("quantity", cells.whole_number(_MOST_LOTS, -_MOST_LOTS)),
        Column("price", cells.decimal),
        Column("delta", cells.decimal, optional=True),
    ]
    table = Table(file, columns)
    rows = list(table.rows())
    options = [row for row in rows if row.sound and row["instrument"].product.is_option]
    has_deltas = any(row["delta"] is not None for row in options)
    for row in options:
        if has_deltas and (row["delta"] is None or abs(row["delta"]) > 1):
            table.refuse(row, "delta", "every option needs a delta from -1 to 1, if one has")
    for row in rows:
        if row.sound and row["price"] < 0:
            table.refuse(row, "price", "a leg's price cannot be below zero")
    table.problems.raise_if_any()
    delta = sum(map(_delta, options), Decimal(0)) if has_deltas else None
    strategy = recognise(venue, [Leg(row["instrument"], row["quantity"]) for row in rows], when, delta)
    return {
        "name": strategy.definition.name,
        "side": strategy.side_name,
        "code": strategy.definition.code,
        "price": plain(strategy.price({row["instrument"]: row["price"] for row in rows}) + 0),  # + 0 clears a -0
        "units": strategy.units,
        "legs": [{"instrument": terms.name, "quantity": quantity} for terms, quantity in strategy.legs],
    }


def _terms(cell: str) -> Terms:
    """Options that the books do not keep, such as those on TOPIX, are taken to be like their future."""
    kind, _, rest = (name := cells.narrow(cell).upper()).partition("_")
    series, _, strike = rest.rpartition("_")
    if kind not in (Kind.CALL, Kind.PUT) or product_named_in(name) or not product_named_in(f"FUT_{series}"):
        return Terms.parse(name)
    future = Terms.parse(f"FUT_{series}")
    key = future.product.key.replace("FUT", "OPT", 1)
    product = replace(future.product, key=key, name=future.product.name.replace("futures", "options"))
    return Terms(product, Kind(kind), future.last_trading_day, cells.price(strike))


def _delta(row: Row) -> Decimal:
    """Traders quote a put's delta with or without its sign."""
    return Decimal(abs(row["delta"]) * row["quantity"] * (1 if row["instrument"].kind is Kind.CALL else -1))
