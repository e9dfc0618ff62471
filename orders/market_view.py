"""The market as orders see it: the last published day, with the calendar and the house rules."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache, lru_cache
from typing import NamedTuple

from accounts.house import House
from basics.database import fetch
from basics.lookups import among
from margin.book import last_published
from margin.marks import DayMarks
from margin.models import Revaluation
from margin.moved_prices import MovedPrices
from market.calendar import Calendar
from market.models import Contract, Halt, PriceFile, Quote, QuoteKind, SettlementPrice, load_calendar
from market.price_limits import Band, Limits, Trip
from market.products import Product
from market.sessions import Session, cut_off, session_of, sessions_of, trading_day
from market.ticks import Ticks

# SQL for what tells one state of the market from another. Ids come from sequences, and never repeat; a value is
# replaced by deleting its row and adding another. Each part is one step into an index, or a table of a few rows.
EDITION = """concat_ws(' ',
    (SELECT id FROM margin_publishedday ORDER BY day DESC LIMIT 1), '/',
    (SELECT max(id) FROM accounts_housechange), '/',
    (SELECT max(id) FROM market_settlementprice), '/',
    (SELECT max(id) FROM margin_spanarray), '/',
    (SELECT max(id) FROM margin_varfile), '/',
    (SELECT max(id) FROM margin_varvalues), '/',
    (SELECT xmin FROM market_indexclose ORDER BY day DESC LIMIT 1), '/',
    (SELECT max(id) FROM ledger_correction), '/',
    (SELECT string_agg(day || kind, ' ' ORDER BY day) FROM market_calendaroverride), '/',
    (SELECT string_agg(day || '>' || until, ' ' ORDER BY day) FROM market_sqpostponement)
)"""


class Reference(NamedTuple):
    """A contract's prices on the published day."""

    settlement: Decimal
    last: Decimal | None  # its last trade, or else its last quote, if the feed had any
    underlying: Decimal | None

    @property
    def is_settled(self) -> bool:
        return not isinstance(self, _StandIn)


class _StandIn(Reference):
    """The day has no settlement price for the contract. A class, because a released tuple cannot gain a field."""


class MarketView:
    """Remembers what it reads: each process reads a contract once for each edition."""

    def __init__(self, published: date | None, calendar: Calendar, house: House) -> None:
        self.published, self.calendar, self.house = published, calendar, house
        self.marks = DayMarks(published, house.on(published).margin, calendar, estimating=True) if published else None
        self.rules_on = cache(house.on)
        self._moved: MovedPrices | None = None
        self._contracts: dict[int | str, Contract] = {}
        self._references: dict[int, Reference | None] = {}
        self._bands: dict[tuple[int, date], Band | None] = {}
        self._ticks: dict[tuple[str, date], Ticks] = {}
        self._sessions: tuple[datetime | None, dict[tuple[str, date], Session]] = None, {}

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
            moved = self._moved = MovedPrices(revaluation, self.published or date.min, self.calendar, self.marks)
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
            self._contracts.update((each.pk, each) for each in Contract.objects.filter(among("pk", unseen)))
        return [self._contracts[pk] for pk in ids]

    def session_of(self, contract: Contract, now: datetime) -> Session:
        """Remembered for the moment last asked about, at which thousands of contracts have a few sessions."""
        moment, known = self._sessions
        if moment != now:
            self._sessions = now, (known := {})
        if (key := (contract.product, contract.last_trading_day)) not in known:
            known[key] = session_of(contract.terms, self.calendar, now)
        return known[key]

    def is_listed(self, contract: Contract, day: date) -> bool:
        """By the feed or by staff. It is never remembered, for it changes between editions."""
        return Contract.objects.filter(pk=contract.pk, listed_on__lte=day).exists()

    def references(self, contracts: Collection[Contract]) -> list[Reference | None]:
        """With the house's estimate for a contract that has no settlement price. None if there is not even that."""
        if self.marks and (unseen := [each for each in contracts if each.pk not in self._references]):
            self._references |= self._read_references(unseen, self.marks)
        return [self._references.get(each.pk) for each in contracts]

    def limits(self, contract: Contract, day: date, halts: Iterable[Halt]) -> Limits | None:
        """None if the published day has nothing to work them out from."""
        rules, product, (reference,) = self.rules_on(day).orders, contract.terms.product, self.references([contract])
        if reference is None:
            return None
        by_table = rules.price_limits == "table" and product.is_nikkei
        centre = (reference.last if by_table else None) or reference.settlement
        index = (None if by_table else rules.option_limit_base) or reference.underlying
        if index is None and product.is_option and not product.limits:
            return None
        trips = [Trip(h.direction, h.level) for h in halts if h.trading_day == day and h.concerns(contract)]
        return Limits(rules.price_limits, product, centre, index or centre, self.ticks(product, day).at(centre), trips)

    def calm_band(self, contract: Contract, day: date) -> Band | None:
        """The limits until a circuit breaker widens them."""
        if (key := (contract.pk, day)) not in self._bands:
            limits = self.limits(contract, day, [])
            self._bands[key] = limits.band() if limits else None
        return self._bands[key]

    def ticks(self, product: Product, day: date) -> Ticks:
        if (key := (product.key, day)) not in self._ticks:
            self._ticks[key] = Ticks.of(product, day)
        return self._ticks[key]

    def _read_references(self, contracts: Sequence[Contract], marks: DayMarks) -> dict[int, Reference | None]:
        found: dict[int, Reference | None] = dict.fromkeys(each.pk for each in contracts)
        last, rows = self._last_prices(found, marks.day), SettlementPrice.objects.filter(day=marks.day)
        own = rows.filter(among("contract", found)).values_list("contract", "price", "underlying_price")
        settled = {pk: (price, underlying) for pk, price, underlying in own}
        marks.missing([each for each in contracts if each.pk not in settled])
        for contract in contracts:
            price, underlying = settled.get(contract.pk) or (marks.prices.get(contract.pk), None)
            if price is not None:
                underlying = underlying or _underlying_of(contract, marks.day)
                kind = Reference if contract.pk in settled else _StandIn
                found[contract.pk] = kind(price, last.get(contract.pk), underlying)
        return found

    def _last_prices(self, contracts: Collection[int], day: date) -> dict[int, Decimal]:
        period = (sessions_of(self.calendar, day)[0].opens, cut_off(day))
        quotes = Quote.objects.filter(among("contract", contracts), at__range=period).order_by("contract", "-at", "-id")
        traded = quotes.exclude(kind__in=[QuoteKind.BID, QuoteKind.ASK])
        return {
            pk: price
            for each in (quotes, traded)
            for pk, price in each.distinct("contract").values_list("contract", "price")
        }


def _underlying_of(contract: Contract, day: date) -> Decimal | None:
    """For a price that did not come with one: an estimate, or one that staff typed."""
    if contract.terms.product.is_nikkei:
        return PriceFile.objects.filter(day=day).values_list("index", flat=True).first()
    if not contract.terms.product.delivers_future:
        return None
    future = SettlementPrice.objects.filter(day=day, contract__name=contract.terms.future.name)
    return future.values_list("price", flat=True).first()


@lru_cache(maxsize=2)
def _view(edition: str) -> MarketView:
    return MarketView(last_published(), load_calendar(), House.load())
