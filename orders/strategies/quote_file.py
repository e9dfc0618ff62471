"""Importing the feed of strategies' own order books."""

import math

from basics import cells
from basics.files import InputFile
from basics.imports import Imported, new_rows
from basics.tables import Column, Table
from market.models import QuoteKind, StrategyQuote
from market.products import Terms
from strategies.strategy import MOST_LEGS, Leg, book_of

_TURNED = {QuoteKind.BID: QuoteKind.ASK, QuoteKind.ASK: QuoteKind.BID, QuoteKind.TRADE: QuoteKind.TRADE}
_CONTENT = ["at", "book", "kind", "price", "quantity"]


def import_strategy_quotes(file: InputFile) -> Imported:
    columns = [
        Column("id", cells.identifier),
        Column("at", cells.instant),
        Column("legs", _book),
        Column("kind", cells.one_of(_TURNED)),
        Column("price", cells.decimal),
        Column("quantity", cells.whole_number(10**9)),
    ]
    table = Table(file, columns)
    rows = [row for row in table.rows() if row.sound]
    for row in rows:
        book, turn = row["legs"]
        row.values.update(book=book, price=row["price"] * turn, kind=row["kind"] if turn > 0 else _TURNED[row["kind"]])
    on_file = StrategyQuote.objects.filter(reference__in=[row["id"] for row in rows])
    stored = {key: rest for key, *rest in on_file.values_list("reference", *_CONTENT)}
    new = new_rows(table, rows, lambda row: row["id"], _CONTENT, stored, "id")
    table.problems.raise_if_any()
    StrategyQuote.objects.bulk_create(StrategyQuote(reference=r["id"], **{c: r[c] for c in _CONTENT}) for r in new)
    return Imported(len(new), len(rows) - len(new))


def _book(cell: str) -> tuple[str, int]:
    legs, _, hedge = cells.narrow(cell).upper().partition(" VS ")
    words = legs.split()
    if len(words) % 2 or not 0 < len(words) <= 2 * MOST_LEGS:
        raise ValueError(f"{cell[:80]!r} is not legs such as '1 FUT_225_261210 -1 FUT_225_260910'")
    ratios = map(cells.whole_number(999_999, -999_999), words[::2])
    unit = [Leg(Terms.parse(name), ratio) for ratio, name in zip(ratios, words[1::2], strict=True)]
    if math.gcd(*(leg.quantity for leg in unit)) != 1 or not all(leg.quantity for leg in unit):
        raise ValueError("the ratios must be those of one unit")
    return book_of(unit, Terms.parse(hedge.strip()) if hedge else None)
