"""Checking the feed: a print outside the widest limits that its day can reach is not a price."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from margin.models import PublishedDay
from market.listing import note_listed
from market.models import Contract, Quote, StrategyQuote
from market.price_limits import Band
from market.sessions import cut_off, trading_day
from orders.market_view import MarketView

_VERDICT = ["stray", "provisional", "lower_limit", "upper_limit"]
_MOST_DAYS_AHEAD = 10  # by then the limits have widened past any use


def screen(events: Sequence[Quote | StrategyQuote]) -> None:
    """Flags each event, and saves none. One whose limits cannot be worked out passes."""
    market, by_day = MarketView.current(), defaultdict(list)
    for event in events:
        by_day[_day_of(event, market)].append(event)
    for day, its_events in by_day.items():
        reach = _Reach(day, market)
        reach.market.references({event.contract for event in its_events if isinstance(event, Quote)})  # in one query
        for event in its_events:
            band = reach.of(event.contract) if isinstance(event, Quote) else reach.of_book(event.book)
            broken = band if band and not band.lower <= event.price <= band.upper else None
            event.stray, event.provisional = broken is not None, not reach.is_final
            event.lower_limit, event.upper_limit = broken or (None, None)


def screen_again(market: MarketView) -> None:
    """Those that came before the close that sets their limits, once it is published."""
    if market.published is None:
        return
    due = {"provisional": True, "at__lte": cut_off(market.calendar.next_business_day(market.published))}
    quotes = list(Quote.recorded.filter(**due).select_related("contract"))
    strategy_quotes = list(StrategyQuote.recorded.filter(**due))
    if not quotes and not strategy_quotes:
        return
    screen([*quotes, *strategy_quotes])
    for model, events in ((Quote, quotes), (StrategyQuote, strategy_quotes)):
        passed = [event.pk for event in events if not (event.stray or event.provisional)]
        model.recorded.filter(pk__in=passed).update(stray=False, provisional=False, lower_limit=None, upper_limit=None)
        for event in (event for event in events if event.stray):
            event.save(update_fields=_VERDICT)
    listing = sorted((quote for quote in quotes if quote.lists_its_contract), key=lambda quote: quote.at, reverse=True)
    note_listed({quote.contract_id: trading_day(market.calendar, quote.at) for quote in listing})


def _day_of(event: Quote | StrategyQuote, market: MarketView) -> date:
    if isinstance(event, Quote):
        return trading_day(market.calendar, event.at, event.contract.terms.product.hours)
    return trading_day(market.calendar, event.at)


class _Reach:
    """The prices that one trading day can reach from the last close before it.

    While the days between have no close, each of them may have ended at its own widest limit.
    """

    def __init__(self, day: date, market: MarketView) -> None:
        self.day, self.market, calendar = day, market, market.calendar
        if market.published and day <= market.published:
            before = PublishedDay.objects.filter(day__lt=day).order_by("day").values_list("day", flat=True).last()
            self.market = MarketView(before, calendar, market.house)
        start = self.market.published
        self.days = sum(1 for each in calendar.business_days(start, day) if each > start) if start else 0
        self.is_final = market.published is not None and self.days <= 1
        self._bands: dict[int, Band | None] = {}

    def of(self, contract: Contract) -> Band | None:
        if contract.pk not in self._bands:
            limits = self.market.limits(contract, self.day, []) if 0 < self.days <= _MOST_DAYS_AHEAD else None
            self._bands[contract.pk] = limits.widest(self.days) if limits else None
        return self._bands[contract.pk]

    def of_book(self, book: str) -> Band | None:
        """A strategy's price, with every leg at one end of its own reach."""
        words, lower, upper = book.partition(" vs ")[0].split(), Decimal(0), Decimal(0)
        for ratio, name in zip(map(int, words[::2]), words[1::2], strict=True):
            if not (contract := self.market.named(name)) or not (band := self.of(contract)):
                return None
            least, most = sorted((ratio * band.lower, ratio * band.upper))
            lower, upper = lower + least, upper + most
        return Band(lower, upper)
