"""Importing the feed of strategies' own order books."""

import math

from basics import cells
from basics.files import InputFile
from basics.imports import Imported, new_rows
from basics.locks import take_turn
from basics.refusals import Refusal
from basics.tables import Column, Table
from market.calendar import Calendar
from market.models import QuoteKind, StrategyQuote, load_calendar
from market.products import Terms
from market.quote_file import FEED, Screen, Taken
from market.sessions import trading_day
from strategies.strategy import MOST_LEGS, Leg, book_of

_TURNED = {QuoteKind.BID: QuoteKind.ASK, QuoteKind.ASK: QuoteKind.BID, QuoteKind.TRADE: QuoteKind.TRADE}
_CONTENT = ["at", "book", "kind", "price", "quantity"]


def import_strategy_quotes(file: InputFile, screen: Screen | None = None) -> Imported:
    return take_strategy_quotes(Table(file, STRATEGY_COLUMNS), load_calendar(), screen).imported


def take_strategy_quotes(table: Table, calendar: Calendar, screen: Screen | None) -> Taken:
    """In the caller's transaction."""
    rows = [row for row in table.rows() if row.sound]
    for row in rows:
        book, turn = row["legs"]
        row.values.update(book=book, price=row["price"] * turn, kind=row["kind"] if turn > 0 else _TURNED[row["kind"]])
        try:
            trading_day(calendar, row["at"])
        except Refusal as error:
            table.refuse(row, "at", str(error))
    take_turn(FEED)
    on_file = StrategyQuote.recorded.filter(reference__in=[row["id"] for row in rows])
    stored = {key: rest for key, *rest in on_file.values_list("reference", *_CONTENT)}
    new = new_rows(table, rows, lambda row: row["id"], _CONTENT, stored, "id")
    table.problems.raise_if_any()
    quotes = [StrategyQuote(reference=row["id"], **{name: row[name] for name in _CONTENT}) for row in new]
    if screen:
        screen(quotes)
    return Taken(StrategyQuote.recorded.bulk_create(quotes), [row for row in rows if row.sound])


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


STRATEGY_COLUMNS = [
    Column("id", cells.identifier),
    Column("at", cells.instant),
    Column("legs", _book),
    Column("kind", cells.one_of(_TURNED)),
    Column("price", cells.decimal),
    Column("quantity", cells.whole_number(10**9)),
]
