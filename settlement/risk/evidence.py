"""What the feed's events bear out. Pure rules: no single event can move a price, in either direction."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from market.models import QuoteKind

_SIDES = (QuoteKind.BID, QuoteKind.ASK)
# A month outside the front ones must have had this many trades, which no handful of stray prints comes to.
_TRADES_OF_A_LIQUID_MONTH = 100
_THIN_SHARE = Decimal("0.25")  # of the most traded month's volume
_TELLING_VOLUME = 20  # large lots; fewer do not show which month the market is in
_OUTVOTES_FOR = timedelta(seconds=40)  # which leaves a crash time for two revaluations within its minute


class Event(NamedTuple):
    """They sort in order of time."""

    at: datetime
    id: int
    contract: int
    kind: str
    price: Decimal  # of a future, its move from the settlement price, so that sizes and months compare
    lots: Decimal  # large ones


class Evidence(NamedTuple):
    """The price lay in this range. It is as old as the oldest event that it rests on."""

    first: Event
    last: Event
    low: Decimal
    high: Decimal
    contract: int  # of its largest event
    lots: Decimal  # of the others, so that no one event lends it size
    is_quoted: bool

    @classmethod
    def of(cls, events: Sequence[Event]) -> "Evidence":
        prices = [event.price for event in events]
        *others, largest = sorted(events, key=_by_size)
        lots = sum((event.lots for event in others), Decimal(0))
        is_quoted = any(event.kind in _SIDES for event in events)
        return cls(min(events), max(events), min(prices), max(prices), largest.contract, lots, is_quoted)

    def disagrees_with(self, other: "Evidence") -> bool:
        return self.high < other.low or other.high < self.low


class Activity(NamedTuple):
    """Of one 限月 on the trading day so far, in every size of contract."""

    month: str
    is_front: bool
    trades: int
    lots: Decimal  # large ones


def borne_out(events: Collection[Event], several: int, widest: Decimal | None = None) -> list[Evidence]:
    """By each run of that many trades, in one contract or in all, and by each contract's latest bid and offer.

    A book says nothing if it is crossed, for one of its sides is wrong or gone, or if it is wider than `widest`.
    """
    found = set(_runs(sorted(events), several))
    for own in _by_contract(events):
        found.update(_runs(own, several))
        latest = {event.kind: event for event in own}
        bid, ask = (latest.get(side) for side in _SIDES)
        if bid and ask and bid.price <= ask.price and (widest is None or ask.price - bid.price <= widest):
            found.add(Evidence.of([bid, ask]))
    return sorted(found)


def locks(events: Collection[Event], limits: Mapping[str, Collection[Decimal]]) -> Iterator[Evidence]:
    """A month locked at a limit (ストップ安, ストップ高): its books have one side, and nothing need trade.

    `limits` has the lower ones for an offer and the upper ones for a bid. It takes a quote there and one more event,
    each with nothing since in its contract to say otherwise.
    """
    for side in _SIDES:
        there = [event for own in _by_contract(events) for event in _still_at_a_limit(own, limits[side])]
        quote = max((event for event in there if event.kind == side), default=None)
        if quote and (others := [event for event in there if event != quote]):
            yield Evidence.of([quote, max(others, key=_by_size)])


def upheld(evidence: Collection[Evidence], now: datetime) -> list[Evidence]:
    """Where ranges disagree, a contract's newer one replaces its older, and between contracts the larger wins."""
    current = [
        each
        for each in evidence
        if not any(new.contract == each.contract and new > each and new.disagrees_with(each) for new in evidence)
    ]
    return [each for each in current if not any(_outvotes(rival, each, now) for rival in current)]


def follow(price: Decimal, evidence: Iterable[Evidence]) -> tuple[Decimal, Evidence | None]:
    """Moves a price, for each range from the oldest, only as far as it must to lie in it. Also gives the last to do so.

    From 0, trades at -300, -310 and -5,000 give -300; and from there, -300, -310 and 0 leave it at -300.
    """
    mover = None
    for each in sorted(evidence):
        if not each.low <= price <= each.high:
            price, mover = min(max(price, each.low), each.high), each
    return price, mover


def liquid_months(months: Iterable[Activity], several: int) -> list[list[str]]:
    """Those that are not thin, the most traded first. Until volume tells them apart, they are read together.

    Fewer than several trades are no volume, however large.
    """
    lots = {
        each.month: each.lots if each.trades >= several else Decimal(0)
        for each in sorted(months)
        if each.is_front or each.trades >= _TRADES_OF_A_LIQUID_MONTH
    }
    if (most := max(lots.values(), default=Decimal(0))) < _TELLING_VOLUME:
        return [list(lots)]
    return [[month] for month in sorted(lots, key=lambda month: -lots[month]) if lots[month] >= most * _THIN_SHARE]


def _outvotes(rival: Evidence, other: Evidence, now: datetime) -> bool:
    """A quote stands, so it answers all that comes soon after it. Trades are past, and only hold newer news back."""
    since = other.last.at - _OUTVOTES_FOR if rival.is_quoted else min(other.first.at, now - _OUTVOTES_FOR)
    return rival.lots > other.lots and rival.last.at >= since and rival.disagrees_with(other)


def _still_at_a_limit(own: Sequence[Event], limits: Collection[Decimal]) -> Iterator[Event]:
    """One contract's latest events, as far back as they stay at one limit."""
    for event in reversed(own):
        if event.price not in limits or event.price != own[-1].price:
            return
        yield event


def _runs(events: Sequence[Event], several: int) -> Iterator[Evidence]:
    trades = [event for event in events if event.kind not in _SIDES]
    return (Evidence.of(trades[start : start + several]) for start in range(len(trades) - several + 1))


def _by_contract(events: Iterable[Event]) -> Iterable[list[Event]]:
    found = defaultdict(list)
    for event in sorted(events):
        found[event.contract].append(event)
    return found.values()


def _by_size(event: Event) -> tuple[Decimal, Event]:
    return event.lots, event
