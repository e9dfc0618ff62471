"""What the feed's events bear out. Pure rules: no single event can move a price, in either direction."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from market.models import QuoteKind

_SIDES = (QuoteKind.BID, QuoteKind.ASK)
# A month outside the front ones must have had this many trades, which no handful of stray prints comes to.
_TRADES_OF_A_LIQUID_MONTH = 100
_THIN_SHARE = Decimal("0.25")  # of the most traded month's volume


class Event(NamedTuple):
    """They sort in order of time."""

    at: datetime
    id: int
    contract: int
    kind: str
    price: Decimal  # of a future, its move from the settlement price, so that sizes and months compare


class Evidence(NamedTuple):
    """The price lay in this range. It is as old as the oldest event that it rests on."""

    first: Event
    last: Event
    low: Decimal
    high: Decimal

    @classmethod
    def of(cls, events: Sequence[Event]) -> "Evidence":
        prices = [event.price for event in events]
        return cls(min(events), max(events), min(prices), max(prices))


class Activity(NamedTuple):
    """Of one 限月 on the trading day so far, in every size of contract."""

    month: str
    is_front: bool
    trades: int
    lots: Decimal  # large ones


def borne_out(events: Iterable[Event], several: int) -> list[Evidence]:
    """By each run of that many trades, and by each contract's latest bid and offer together."""
    trades, books = [], defaultdict[int, dict[str, Event]](dict)
    for event in sorted(events):
        if event.kind in _SIDES:
            books[event.contract][event.kind] = event
        else:
            trades.append(event)
    runs = (trades[start : start + several] for start in range(len(trades) - several + 1))
    pairs = (list(book.values()) for book in books.values() if len(book) == len(_SIDES))
    return [Evidence.of(each) for each in (*runs, *pairs)]


def locks(events: Sequence[Event], limits: Mapping[str, Collection[Decimal]], stood_by: datetime) -> Iterator[Evidence]:
    """One contract, locked at a limit (ストップ安, ストップ高): its book has one side, and nothing need trade.

    `limits` has the lower ones for an offer and the upper ones for a bid. The quote must be the latest of its side,
    with nothing since to say otherwise, and have stood from `stood_by` or be matched by another event at its price.
    """
    for side, away in ((QuoteKind.ASK, 1), (QuoteKind.BID, -1)):
        quote = max((event for event in events if event.kind == side), default=None)
        if quote is None or quote.price not in limits[side]:
            continue
        is_matched = any(event.price == quote.price for event in events if event != quote)
        is_denied = any((event.price - quote.price) * away > 0 for event in events if event > quote)
        if (is_matched or quote.at <= stood_by) and not is_denied:
            yield Evidence.of([quote])


def follow(price: Decimal, evidence: Iterable[Evidence]) -> tuple[Decimal, Evidence | None]:
    """Moves a price, for each range from the oldest, only as far as it must to lie in it. Also gives the last to do so.

    From 0, trades at -300, -310 and -5,000 give -300; and from there, -300, -310 and 0 leave it at -300.
    """
    mover = None
    for each in sorted(evidence):
        if not each.low <= price <= each.high:
            price, mover = min(max(price, each.low), each.high), each
    return price, mover


def liquid_months(months: Iterable[Activity], several: int) -> list[str]:
    """Those that are not thin, the most traded first. Fewer than several trades are no volume, however large."""
    lots = {
        each.month: each.lots if each.trades >= several else Decimal(0)
        for each in sorted(months)
        if each.is_front or each.trades >= _TRADES_OF_A_LIQUID_MONTH
    }
    least = max(lots.values(), default=Decimal(0)) * _THIN_SHARE
    return sorted((month for month in lots if lots[month] >= least), key=lambda month: -lots[month])
