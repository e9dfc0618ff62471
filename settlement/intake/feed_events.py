"""The feed as it comes over HTTP. Its events are read as a file's rows are, but each stands or falls alone."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any, NamedTuple

from django.db import transaction

from basics import cells
from basics.batches import Batch
from basics.locks import Busy, firms_turn, take_turn
from basics.money import plain
from basics.refusals import Refusal
from basics.tables import Column, Table
from market.calendar import Calendar
from market.listing import Listing, instrument, note_listed, unstored, why_implausible
from market.models import FeedEvent, Quote, StrategyQuote, load_calendar
from market.products import Terms
from market.quote_file import FEED, QUOTE_COLUMNS, Screen, Taken, take_quotes
from market.sessions import trading_day
from orders.strategies.quote_file import STRATEGY_COLUMNS, take_strategy_quotes
from orders.stray_prints import screen
from oversight.trail import Actor

_WAIT_FOR_THE_BOOKS = 500  # milliseconds: an import may take minutes, and the feed's next batch is behind this one
_MOST_SECONDS_AHEAD = 5  # a fast clock would make old prices look fresh when their time came

_Events = Mapping[int, Mapping[str, Any]]  # by place in the request


class EventType(StrEnum):
    QUOTE = "quote"
    STRATEGY_QUOTE = "strategy_quote"
    LISTING = "listing"


class OutcomeCode(StrEnum):
    ACCEPTED = "accepted"
    STRAY = "stray"
    REFUSED = "refused"
    BUSY = "busy"


class Outcome(NamedTuple):
    code: OutcomeCode
    detail: str = ""


def take_events(sent: Sequence[Any], actor: Actor) -> list[Outcome]:
    """Gives an outcome for each, in order. Only those that name a contract for the first time wait for the books."""
    calendar, types = load_calendar(), list(EventType)
    events = {place: each for place, each in enumerate(sent) if isinstance(each, dict) and each.get("type") in types}
    named = {row.line: row["instrument"] for row in _instruments(events).rows() if row.sound}
    new = unstored(set(named.values()), calendar)
    adding = {place: events.pop(place) for place, name in named.items() if name in new}
    day = trading_day(calendar, actor.now)
    causes = {name: why_implausible(Terms.parse(name), day, calendar) for name in new}
    refused = {place: cause for place in adding if (cause := causes[named[place]])}
    adding = {place: each for place, each in adding.items() if place not in refused}
    outcomes = _take(events, calendar, actor) | (_take_with_the_books(adding, calendar, actor) if adding else {})
    outcomes |= {place: Outcome(OutcomeCode.REFUSED, f"instrument: {cause}") for place, cause in refused.items()}
    unknown = Outcome(OutcomeCode.REFUSED, f"type: it must be one of {', '.join(EventType)}")
    return [outcomes.get(place, unknown) for place in range(len(sent))]


def _take_with_the_books(events: _Events, calendar: Calendar, actor: Actor) -> dict[int, Outcome]:
    """A price file may be storing the same contracts."""
    with suppress(Busy), firms_turn(wait_ms=_WAIT_FOR_THE_BOOKS):
        return _take(events, calendar, actor)
    return dict.fromkeys(events, Outcome(OutcomeCode.BUSY, "Its contract is new, and the books are in use. Try again."))


@transaction.atomic
def _take(events: _Events, calendar: Calendar, actor: Actor) -> dict[int, Outcome]:
    quotes, of_strategies, listings = ({n: e for n, e in events.items() if e["type"] == each} for each in EventType)
    take_turn(FEED)  # before any row is locked, so that two batches never wait for each other
    outcomes = _list(_instruments(listings), calendar, actor)
    if quotes:
        outcomes |= _store(_up_to(actor.now, quotes, QUOTE_COLUMNS), take_quotes, Quote, calendar)
    if of_strategies:
        batch = _up_to(actor.now, of_strategies, STRATEGY_COLUMNS)
        outcomes |= _store(batch, take_strategy_quotes, StrategyQuote, calendar)
    return outcomes


def _up_to(now: datetime, events: _Events, columns: Sequence[Column]) -> Batch:
    """Refuses the events that have not happened yet."""

    def past(cell: str) -> datetime:
        if (ahead := (at := cells.instant(cell)) - now) > timedelta(seconds=_MOST_SECONDS_AHEAD):
            raise ValueError(f"it is {ahead.total_seconds():,.0f} seconds in the future; check the feed's clock")
        return at

    return Batch(events, [replace(each, parse=past) if each.name == "at" else each for each in columns])


def _store(
    batch: Batch,
    take: Callable[[Table, Calendar, Screen], Taken],
    model: type[Quote | StrategyQuote],
    calendar: Calendar,
) -> dict[int, Outcome]:
    ids = {row.line: row["id"] for row in take(batch, calendar, screen).rows}
    strays = {each.reference: _as_stray(each) for each in model.recorded.filter(reference__in=ids.values(), stray=True)}
    return {place: strays.get(key, Outcome(OutcomeCode.ACCEPTED)) for place, key in ids.items()} | _refusals(batch)


def _list(batch: Batch, calendar: Calendar, actor: Actor) -> dict[int, Outcome]:
    if not (rows := [row for row in batch.rows() if row.sound]):
        return _refusals(batch)
    day, listing, found = trading_day(calendar, actor.now), Listing(calendar, {row["instrument"] for row in rows}), {}
    for row in rows:
        try:
            found[row.line] = listing.find(row["instrument"], day)
        except (ValueError, Refusal) as error:
            batch.refuse(row, "instrument", str(error))
    if names := sorted({each.name for each in found.values() if each.listed_on is None}):
        actor.record("list contracts", "the feed", ", ".join(names))
    note_listed({each.pk: day for each in found.values()})
    return dict.fromkeys(found, Outcome(OutcomeCode.ACCEPTED)) | _refusals(batch)


def _instruments(events: _Events) -> Batch:
    return Batch(events, [Column("instrument", instrument)])


def _as_stray(event: FeedEvent) -> Outcome:
    limits = " to ".join(plain(each) for each in (event.lower_limit, event.upper_limit) if each is not None)
    return Outcome(OutcomeCode.STRAY, f"It is kept, and used for nothing: the day can reach only {limits}.")


def _refusals(batch: Batch) -> dict[int, Outcome]:
    return {place: Outcome(OutcomeCode.REFUSED, "; ".join(causes)) for place, causes in batch.causes.items()}
