"""Reading the feed: how far each underlying has moved since the last close, and the prices that follow."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property

from django.db.models import Count, Sum

from accounts.rules import IntradayRules
from basics.database import fetch
from margin.book import held_contract_ids
from margin.models import Revaluation
from margin.moved_prices import MovedPrices
from margin.readings import Reading, as_json, from_json
from market.models import Contract, Halt, Quote, QuoteKind
from market.products import NIKKEI, Kind
from market.sessions import cut_off, session_for, trading_day
from orders.market_view import MarketView
from orders.models import Order
from orders.terms import UNFINISHED
from settlement.risk.evidence import Activity, Event, Evidence, borne_out, follow, liquid_months, locks, upheld

_TRADES = [QuoteKind.TRADE, QuoteKind.OPEN, QuoteKind.CLOSE]
_FRONT_MONTHS = 2  # the central month, and the one that takes over from it
_RUNS = 4  # of trades, so that a stray print among the latest does not hide those before it
_WIDEST_BOOK = Decimal("0.5")  # of the first price limit
_LATEST_EVENTS = """
    SELECT event.at, event.id, contract, side, event.price, event.quantity
    FROM (
        SELECT contract FROM unnest(%(contracts)s::bigint[]) contract, LATERAL (
            SELECT FROM market_quote WHERE contract_id = contract AND at BETWEEN %(since)s AND %(now)s LIMIT 1
        ) lately OFFSET 0
    ) heard, unnest(%(kinds)s::text[]) side, LATERAL (
        SELECT at, id, price, quantity FROM market_quote
        WHERE contract_id = contract AND kind = side AND at BETWEEN %(since)s AND %(now)s AND NOT stray
        ORDER BY at DESC, id DESC LIMIT %(most)s
    ) event
"""


class Feed:
    """As of one moment, starting from what the revaluation before believed.

    Its moves belong to the day under way even while that day's close is late, for they are from the close before and
    mean nothing after the next.
    """

    def __init__(self, market: MarketView, rules: IntradayRules, now: datetime) -> None:
        self.market, self.rules, self.now = market, rules, now
        self.day, self.today = market.day_under_way(now), trading_day(market.calendar, now)
        self.began = cut_off(market.calendar.previous_business_day(self.today))
        self.since = max(self.began, now - timedelta(minutes=rules.fresh_minutes))
        self.last = Revaluation.objects.filter(trading_day=self.day, at__lte=now).order_by("pk").last()
        self.before = from_json(self.last.readings) if self.last else {}
        futures = list(Contract.objects.filter(kind=Kind.FUTURE, last_trading_day__gte=self.day))
        self.references = {each: own for each, own in zip(futures, market.references(futures), strict=True) if own}
        self.futures = [
            each for each, own in self.references.items() if own.is_settled and each.last_trading_day >= self.today
        ]
        self.halts = list(Halt.objects.filter(trading_day=self.day, starts_at__lte=now))
        self.events = self._latest_events(self.futures)
        heard = {each.terms.product.underlying for each in self.futures if each.pk in self.events}
        self.readings = {name: replace(each, fresh_since=None) for name, each in self.before.items()}
        self.readings |= {name: reading for name in sorted(heard) if (reading := self._read(name))}

    @cached_property
    def held(self) -> list[Contract]:
        return self.market.contracts(held_contract_ids())

    @property
    def follows_on(self) -> bool:
        """The revaluation before is recent enough for this to be the next in a row."""
        return self.last is not None and self.last.at >= self.since

    @property
    def has_news(self) -> bool:
        """An underlying has moved sharply, or its price is believed again after a gap."""
        fresh = ((each, self.before.get(name)) for name, each in self.readings.items() if each.fresh_since)
        return any(
            not (was and was.fresh_since) or abs(each.move - was.move) >= self._sharp(each.underlying, each.month)
            for each, was in fresh
        )

    def revaluation(self) -> Revaluation | None:
        """Unsaved, with its prices and no totals. None unless a future has been quoted or traded lately."""
        if not self.events:
            return None
        moves = {name: each.move for name, each in self.readings.items()}
        index_move = moves.pop(NIKKEI, Decimal(0))
        prices = {
            contract.pk: reference.settlement + moves[contract.terms.product.underlying]
            for contract, reference in self.references.items()
            if contract.terms.product.underlying in moves
        }
        revaluation = Revaluation(at=self.now, trading_day=self.day, index_move=index_move, accounts=0, shortfall=0)
        revaluation.readings = as_json(self.readings.values())
        revaluation.trades = {str(pk): str(price) for pk, price in (prices | self._options(index_move)).items()}
        return revaluation

    def _read(self, underlying: str) -> Reading | None:
        """From the most traded month that has evidence, unless that month is thin."""
        before, months = self.before.get(underlying), defaultdict(list)
        for contract in self._futures_on(underlying):
            months[contract.period].append(contract)
        for together in liquid_months(self._activity(months), self.rules.several_trades):
            if not (evidence := upheld([each for one in together for each in self._evidence(months[one])], self.now)):
                continue
            month = next(each.period for each in self.futures if each.pk == max(evidence).contract)
            level, level_since = (before.level, before.level_since) if before else (Decimal(0), self.began)
            move, mover = follow(before.move if before else Decimal(0), _from(level_since, evidence))
            if mover and abs(move - level) >= self._sharp(underlying, month):
                level, level_since = move, mover.first.at
            fresh_since = before.fresh_since if before and self.follows_on else None
            at = max(each.last.at for each in evidence)
            return Reading(underlying, move, month, at, fresh_since or self.now, level, level_since)
        return None

    def _futures_on(self, underlying: str) -> list[Contract]:
        return [each for each in self.futures if each.terms.product.underlying == underlying]

    def _activity(self, months: Mapping[str, Sequence[Contract]]) -> list[Activity]:
        contracts = [contract for each in months.values() for contract in each]
        trades = Quote.objects.filter(contract__in=contracts, kind__in=_TRADES, at__range=(self.began, self.now))
        counts, lots = defaultdict[int, int](int), defaultdict[int, int](int)
        for pk, count, quantity in trades.values_list("contract").annotate(Count("kind"), Sum("quantity")):
            counts[pk], lots[pk] = count, quantity
        central = {
            product: product.central_months(self.today, self.market.calendar)[:_FRONT_MONTHS]
            for product in {each.terms.product for each in contracts}
        }
        front = {each.period for each in contracts if each.terms.month in central[each.terms.product]} or set(months)
        return [
            Activity(
                month,
                is_front=month in front,
                trades=sum(counts[each.pk] for each in its_own),
                lots=sum((lots[each.pk] * each.terms.product.weight for each in its_own), Decimal(0)),
            )
            for month, its_own in months.items()
        ]

    def _evidence(self, month: Sequence[Contract]) -> list[Evidence]:
        moves, reached = list[Event](), {side: set[Decimal]() for side in (QuoteKind.ASK.value, QuoteKind.BID.value)}
        for contract in (each for each in month if each.pk in self.events):
            settlement = self.references[contract].settlement
            moves += [event._replace(price=event.price - settlement) for event in self.events[contract.pk]]
            if limits := self.market.limits(contract, self.day, self.halts):
                # The stages before the one in force count too: a lock is what sets off the halt that widens them.
                band, stages = limits.band(), limits.stages()
                reached[QuoteKind.ASK] |= {each.lower - settlement for each in stages if each.lower >= band.lower}
                reached[QuoteKind.BID] |= {each.upper - settlement for each in stages if each.upper <= band.upper}
        widest = self._first_limit(month[0]) * _WIDEST_BOOK or None
        return [*borne_out(moves, self.rules.several_trades, widest), *locks(moves, reached)]

    def _sharp(self, underlying: str, month: str) -> Decimal:
        contract = next(each for each in self._futures_on(underlying) if each.period == month)
        return self._first_limit(contract) * self.rules.sharp_move

    def _first_limit(self, contract: Contract) -> Decimal:
        limits = self.market.limits(contract, self.day, [])
        return limits.band().upper - limits.centre if limits else Decimal(0)

    def _options(self, index_move: Decimal) -> dict[int, Decimal]:
        """Those, held or ordered, that their own market prices. Each keeps its gap from the model while it is heard.

        Quotes from before the underlying's last sharp move are passed over: a put that nobody has quoted since a crash
        must still hedge its future.
        """
        ordered = Contract.objects.filter(pk__in=Order.objects.filter(status__in=UNFINISHED).values("contract"))
        options = [each for each in {*self.held, *ordered} if each.terms.product.is_option]
        events, known = self._latest_events(options), self.last.trades if self.last else {}
        heard = [each for each in options if each.pk in events]
        heard = [each for each, reference in zip(heard, self.market.references(heard), strict=True) if reference]
        evidence = {each: self._option_evidence(each, events[each.pk]) for each in heard}
        priced = [each for each in heard if evidence[each] or str(each.pk) in known]
        start = self._by_the_model(priced, index_move)
        if self.last and (carried := [each for each in priced if str(each.pk) in known]):
            for pk, was in self._by_the_model(carried, self.last.index_move).items():
                start[pk] = max(start[pk] + Decimal(known[str(pk)]) - was, Decimal(0))
        silent = {name for name, reading in self.readings.items() if not reading.fresh_since}
        last_known = (each for each in options if str(each.pk) in known and each.terms.product.underlying in silent)
        prices = {each.pk: Decimal(known[str(each.pk)]) for each in last_known}
        return prices | {each.pk: follow(start[each.pk], evidence[each])[0] for each in priced}

    def _option_evidence(self, option: Contract, events: Sequence[Event]) -> list[Evidence]:
        reading = self.readings.get(option.terms.product.underlying)
        return _from(reading.level_since if reading else self.began, borne_out(events, self.rules.several_trades))

    def _by_the_model(self, options: Sequence[Contract], index_move: Decimal) -> dict[int, Decimal]:
        moved = Revaluation(trading_day=self.day, index_move=index_move, trades={})
        return MovedPrices(moved, self.market.published or self.day, self.market.calendar, self.market.marks).of(
            options
        )

    def _latest_events(self, contracts: Collection[Contract]) -> dict[int, list[Event]]:
        """By contract id: the last few fresh ones of each kind. Orders gathered for an auction are not yet prices."""
        hours, events = {each.pk: each.terms.product.hours for each in contracts}, defaultdict(list)
        weights = {each.pk: each.terms.product.weight for each in contracts}
        sessions = {
            name: {session_for(self.market.calendar, moment, name) for moment in (self.since, self.now)}
            for name in set(hours.values())
        }
        wanted = {"contracts": list(hours), "kinds": QuoteKind.values, "most": self.rules.several_trades * _RUNS}
        for event in map(Event._make, fetch(_LATEST_EVENTS, {**wanted, "since": self.since, "now": self.now})):
            if event.kind in _TRADES or any(each.is_continuous(event.at) for each in sessions[hours[event.contract]]):
                events[event.contract].append(event._replace(lots=event.lots * weights[event.contract]))
        return dict(events)


def _from(moment: datetime, evidence: Iterable[Evidence]) -> list[Evidence]:
    return [each for each in evidence if each.first.at >= moment]
