"""The market as orders see it: the last published day, with the calendar and the house rules."""

from collections.abc import Collection, Iterable
from datetime import date, datetime
from decimal import Decimal
from functools import cache, lru_cache
from typing import NamedTuple

from accounts.house import House
from basics.database import fetch
from margin.book import last_published
from margin.marks import DayMarks
from margin.models import Revaluation
from margin.moved_prices import MovedPrices
from market.calendar import Calendar
from market.models import Contract, Halt, Quote, QuoteKind, SettlementPrice, load_calendar
from market.price_limits import Limits, Trip
from market.sessions import cut_off, sessions_of, trading_day
from market.ticks import Ticks

# SQL for what tells one state of the market from another. Ids come from sequences, and never repeat.
EDITION = """concat_ws(' ',
    (SELECT id FROM margin_publishedday ORDER BY day DESC LIMIT 1), '/',
    (SELECT max(id) FROM accounts_housechange), '/',
    (SELECT max(id) FROM market_settlementprice), '/',
    (SELECT string_agg(day || kind, ' ' ORDER BY day) FROM market_calendaroverride)
)"""


class Reference(NamedTuple):
    """A contract's prices on the published day."""

    settlement: Decimal
    last: Decimal | None  # its last trade, or else its last quote, if the feed had any
    underlying: Decimal | None


class MarketView:
    """Remembers what it reads: a published day never changes, so each process reads a contract once a day."""

    def __init__(self, published: date | None, calendar: Calendar, house: House) -> None:
        self.published, self.calendar, self.house = published, calendar, house
        self.marks = DayMarks(published, house.on(published).margin, calendar) if published else None
        self.rules_on = cache(house.on)
        self._moved: MovedPrices | None = None
        self._contracts: dict[int | str, Contract] = {}
        self._references: dict[int, Reference | None] = {}

    @staticmethod
    def of(edition: str) -> "MarketView":
        nothing_published = edition.startswith("/")
        return _view.__wrapped__(edition) if nothing_published else _view(edition)

    @staticmethod
    def current() -> "MarketView":
        return MarketView.of(fetch(f"SELECT {EDITION}")[0][0])

    def revalued(self, revaluation_id: int) -> MovedPrices:
        if (moved := self._moved) is None or moved.revaluation.pk != revaluation_id:
            revaluation = Revaluation.objects.get(pk=revaluation_id)
            moved = self._moved = MovedPrices(revaluation, self.published or date.min, self.calendar)
        return moved

    def day_under_way(self, now: datetime) -> date:
        """The first trading day that has not been closed."""
        return self.calendar.next_business_day(self.published) if self.published else trading_day(self.calendar, now)

    def named(self, instrument: str) -> Contract | None:
        """By JPX's name, or by its code on the published day."""
        if instrument not in self._contracts:
            found = Contract.objects.filter(name=instrument) or Contract.objects.filter(
                settlementprice__day=self.published or date.min, settlementprice__code=instrument
            )
            if len(found) != 1:
                return None
            self._contracts[instrument] = self._contracts.setdefault(found[0].pk, found[0])
        return self._contracts[instrument]

    def contracts(self, ids: Collection[int]) -> list[Contract]:
        if unseen := [pk for pk in ids if pk not in self._contracts]:
            self._contracts.update(Contract.objects.in_bulk(unseen).items())
        return [self._contracts[pk] for pk in ids]

    def references(self, contracts: Collection[Contract]) -> list[Reference | None]:
        if self.published and (unseen := [each.pk for each in contracts if each.pk not in self._references]):
            last = self._last_prices(unseen, self.published)
            prices = SettlementPrice.objects.filter(day=self.published, contract__in=unseen)
            self._references |= dict.fromkeys(unseen) | {
                pk: Reference(price, last.get(pk), index)
                for pk, price, index in prices.values_list("contract", "price", "underlying_price")
            }
        return [self._references.get(each.pk) for each in contracts]

    def limits(self, contract: Contract, day: date, halts: Iterable[Halt]) -> Limits | None:
        """None if the published day has nothing to work them out from."""
        rules, product, (reference,) = self.rules_on(day).orders, contract.terms.product, self.references([contract])
        if reference is None:
            return None
        by_table = rules.price_limits == "table" and product.is_nikkei
        centre = (reference.last if by_table else None) or reference.settlement
        index = (None if by_table else rules.option_limit_base) or reference.underlying
        if index is None and product.is_option:
            return None
        trips = [Trip(h.direction, h.level) for h in halts if h.trading_day == day and h.concerns(contract)]
        return Limits(rules.price_limits, product, centre, index or centre, Ticks.of(product, day).at(centre), trips)

    def _last_prices(self, contracts: Collection[int], day: date) -> dict[int, Decimal]:
        period = (sessions_of(self.calendar, day)[0].opens, cut_off(day))
        quotes = Quote.objects.filter(contract__in=contracts, at__range=period).order_by("contract", "-at", "-id")
        traded = quotes.exclude(kind__in=[QuoteKind.BID, QuoteKind.ASK])
        return {
            pk: price
            for each in (quotes, traded)
            for pk, price in each.distinct("contract").values_list("contract", "price")
        }


@lru_cache(maxsize=2)
def _view(edition: str) -> MarketView:
    return MarketView(last_published(), load_calendar(), House.load())
