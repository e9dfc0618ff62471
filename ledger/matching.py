"""Matching a set of closes with lots. Pure arithmetic, with the outcome of taking them one by one through Holdings."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basics.columns import Numbers
from ledger.fill_sets import Fills, LotSet, NamedLots
from ledger.lots import Holdings, MoreThanHeld
from ledger.terms import Effect


class Matched(NamedTuple):
    lots: LotSet  # those that were held, and then those that the fills open; all as they were before any close
    # For each part of a lot that a close uses up: the row of the fill, the row of the lot, and how much.
    fill_rows: Numbers
    lot_rows: Numbers
    quantities: Numbers
    overclosed: dict[int, MoreThanHeld]  # by execution id. They use up nothing


def match(fills: Fills, held: LotSet, named: NamedLots) -> Matched:
    """`fills` are in the order of booking, within each position."""
    as_lots, opens, closes = fills.as_lots(), np.flatnonzero(~fills.closes), np.flatnonzero(fills.closes)
    lots = held + as_lots[opens]
    if not len(closes):
        return Matched(lots, closes, closes, closes, {})
    contracts = int(max(fills.contract_id.max(), held.contract_id.max(initial=0))) + 1
    of_fills, of_lots = as_lots.positions(contracts), lots.positions(contracts)
    fill_rows, lot_rows, quantities, short = _oldest_first(fills, closes, of_fills, lots, of_lots)
    opened_in_row = np.concatenate([np.full(len(held), -1), opens])
    too_early = (lots.opened_at[lot_rows] > fills.at[fill_rows]) | (opened_in_row[lot_rows] > fill_rows)
    unusual = of_fills[np.concatenate([short, fill_rows[too_early], np.flatnonzero(np.isin(fills.id, list(named)))])]
    parts = np.stack([fill_rows, lot_rows, quantities])[:, ~np.isin(of_fills[fill_rows], unusual)]
    their_lots = np.flatnonzero(np.isin(of_lots, unusual))
    more, overclosed = _one_by_one(
        fills, np.flatnonzero(np.isin(of_fills, unusual)), named, lots, their_lots, len(held)
    )
    parts = np.hstack([parts, more])
    fill_rows, lot_rows, quantities = parts[:, np.argsort(parts[0], kind="stable")]
    return Matched(lots, fill_rows, lot_rows, quantities, overclosed)


def _oldest_first(
    fills: Fills, closes: Numbers, of_fills: Numbers, lots: LotSet, of_lots: Numbers
) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """Lays a position's lots end to end, and its closes along them. Last come the closes that run off the end.

    Against lots of 3 and 4, closes of 2 and 3 cover 0 to 2 and 2 to 5: the second takes 1 of one and 2 of the other.
    """
    queue = np.lexsort((lots.execution_id, lots.opened_at, of_lots))
    edges = np.concatenate([[0], np.cumsum(lots.remaining[queue])])
    closes = closes[np.argsort(of_fills[closes], kind="stable")]
    position, wanted = of_fills[closes], fills.quantity[closes]
    before = np.cumsum(wanted) - wanted
    start = edges[np.searchsorted(of_lots[queue], position)] + before - before[np.searchsorted(position, position)]
    fits = start + wanted <= edges[np.searchsorted(of_lots[queue], position, side="right")]
    start, end = start[fits], (start + wanted)[fits]
    first = np.searchsorted(edges, start, side="right") - 1
    count = np.searchsorted(edges, end) - first
    close = np.repeat(np.arange(len(count)), count)
    lot = first[close] + np.arange(len(close)) - (np.cumsum(count) - count)[close]
    used = np.minimum(end[close], edges[lot + 1]) - np.maximum(start[close], edges[lot])
    return closes[fits][close], queue[lot], used, closes[~fits]


def _one_by_one(
    fills: Fills, rows: Numbers, named: NamedLots, lots: LotSet, their_lots: Numbers, held: int
) -> tuple[NDArray[np.int64], dict[int, MoreThanHeld]]:
    """For positions with a close that names its lots, or that finds too few."""
    holdings = Holdings(lots.row(n) for n in their_lots.tolist() if n < held)
    row_of = dict(zip(lots.execution_id[their_lots].tolist(), their_lots.tolist(), strict=True))
    parts, overclosed = list[tuple[int, int, int]](), {}
    for n in rows.tolist():
        if (fill := fills.row(n, named)).effect == Effect.OPEN:
            holdings.open(fill)
            continue
        try:
            parts += [(n, row_of[lot.id], used) for lot, used in holdings.close(fill)]
        except MoreThanHeld as error:
            overclosed[fill.id] = error
    return np.array(parts, dtype=np.int64).reshape(-1, 3).T, overclosed
