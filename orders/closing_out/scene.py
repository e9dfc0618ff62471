"""The market at one moment, as every account that is being closed out then sees it."""

from collections.abc import Collection, Hashable
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from django.db.models import Exists, OuterRef

from basics.refusals import RuleRefusal
from margin.marks import DayMarks, Marks
from margin.var.parameters import UnitValues
from market.models import Contract, Halt, Quote
from market.products import catalogue
from market.sessions import cut_off, day_session, session_for
from orders.closing_out.scales import Beam
from orders.closing_out.trusted import Trusted, trusted_prices
from orders.market_view import MarketView
from orders.terms import Code
from orders.venues.venue import PAPER


class Scene:
    """It remembers what it works out. Every account adds its contracts before any asks for a price."""

    def __init__(self, market: MarketView, now: datetime) -> None:
        self.market, self.now = market, now
        self.session = session_for(market.calendar, now)
        self.day = self.session.trading_day
        self.rules = market.rules_on(self.day)
        self.contracts: dict[int, Contract] = {}
        self._has_no_feed: dict[frozenset[str], bool] = {}
        self._marks: dict[frozenset[Hashable], tuple[dict[int, int], Marks]] = {}
        self._beams: dict[tuple[frozenset[Hashable], Decimal], Beam] = {}

    def is_at_stake(self, contract_id: int) -> bool:
        """What has expired is left to settle. An index's can still lose until its SQ, so its hedge is kept."""
        terms = self.market.contracts([contract_id])[0].terms
        return terms.last_trading_day >= self.day or (
            terms.product.asset_class == "index"
            and self.session.opens < day_session(terms.sq_day(self.market.calendar)).opens
        )

    @cached_property
    def trusted(self) -> Trusted:
        self.market.references(self.contracts.values())  # in one go, rather than for each limit
        return trusted_prices(self.market, list(self.contracts.values()), self.now)

    @cached_property
    def halts(self) -> list[Halt]:
        return list(Halt.objects.filter(trading_day__gte=self.market.day_under_way(self.now)))

    @cached_property
    def unvalued(self) -> set[int]:
        marks = self.market.marks
        return set(marks.missing(list(self.contracts.values())) if marks else self.contracts)

    def awaits_the_paper_open(self, contracts: Collection[Contract]) -> bool:
        """On paper, with no feed at all for their underlyings, an order could fill at no other time."""
        if self.rules.orders.venue != PAPER:
            return False
        underlyings = frozenset(each.terms.product.underlying for each in contracts)
        if underlyings not in self._has_no_feed:
            products = [key for key, product in catalogue().items() if product.underlying in underlyings]
            since = cut_off(self.market.calendar.previous_business_day(self.day))
            listed = Contract.objects.filter(product__in=products, last_trading_day__gte=self.day)
            quotes = Quote.objects.filter(contract=OuterRef("pk"), at__range=(since, cut_off(self.day)))
            self._has_no_feed[underlyings] = not listed.filter(Exists(quotes)).exists()
        return self._has_no_feed[underlyings]

    def beam(self, contract_ids: Collection[int], multiplier: Decimal) -> Beam:
        """Shared only by accounts with the same groups of risk: which groups a model has can change its figures."""
        if self.market.marks is None:
            raise RuleRefusal(Code.NO_RISK_DATA, "No day has been closed.")
        groups = frozenset(self._groups[pk] for pk in contract_ids if pk in self._groups)
        if groups not in self._marks:
            valued = [self.contracts[pk] for pk, group in self._groups.items() if group in groups]
            columns = {each.pk: column for column, each in enumerate(valued)}
            self._marks[groups] = columns, self.market.marks.of(valued, self.trusted.prices)
        if (groups, multiplier) not in self._beams:
            self._beams[groups, multiplier] = Beam(*self._marks[groups], multiplier, self.rules.margin.add_ons)
        return self._beams[groups, multiplier]

    @cached_property
    def _groups(self) -> dict[int, Hashable]:
        marks, valued = self.market.marks, sorted(self.contracts.keys() - self.unvalued)
        return {pk: _group_of(self.contracts[pk], marks) for pk in valued} if marks else {}


def _group_of(contract: Contract, marks: DayMarks) -> Hashable:
    values = source.values[contract.pk] if (source := marks.source_for(contract)) else None
    group = (values.group, values.method) if isinstance(values, UnitValues) else None
    return contract.terms.product.exchange, source, group
