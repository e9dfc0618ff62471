"""The prices at which an account stands between closes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from functools import partial
from typing import NamedTuple

from basics.money import PRICE_PLACES
from ledger.models import Lot
from ledger.terms import Reason
from margin.models import Revaluation
from margin.moved_prices import MovedPrices
from margin.readings import Reading, reading_for
from market.models import Contract
from market.sessions import cut_off
from orders.funds.standing import HeldLot, Standing

_Lots = Mapping[Contract, Sequence[HeldLot]]
_KEEPING_UP = timedelta(seconds=10)  # a live feed is no further behind, so an order's check need not ask
_SMALLEST_STEP = Decimal(10) ** -PRICE_PLACES


class LatestPrices(NamedTuple):
    by_contract: dict[int, Decimal]
    at: datetime | None  # of the revaluation that they come from


def latest_prices(standing: Standing, contracts: Sequence[Contract]) -> LatestPrices:
    """For contracts that the published day has a price for, or an estimate.

    Where the feed is stale, its last losses count and its gains do not.
    """
    market = standing.market
    at_the_close = market.marks.prices if market.marks else {}
    if not standing.revaluation_id:
        return LatestPrices(at_the_close, None)
    moved = market.revalued(standing.revaluation_id)
    prices = moved.of(contracts)
    for reading, lots in _groups(standing, contracts, moved.readings):
        if reading is None or is_stale(reading, standing):
            unmoved = _without_the_feed(lots, at_the_close, market.published or date.min)
            is_fed = reading is not None or any(prices[each.pk] != at_the_close[each.pk] for each in lots)
            if not is_fed or _worth(lots, unmoved) < _worth(lots, prices):
                prices = prices | unmoved
    return LatestPrices(prices, moved.revaluation.at)


def stale_at_their_best(standing: Standing, contracts: Sequence[Contract]) -> dict[int, Decimal]:
    """For a loss-cut: prices for what the account holds on stale feeds, so that their losses do not count.

    A stock index may also have moved with the Nikkei 225, and must still hedge it.
    """
    market, prices = standing.market, dict[int, Decimal]()
    if not (standing.revaluation_id and market.marks):
        return prices
    moved, published = market.revalued(standing.revaluation_id), market.marks.day
    for reading, lots in _groups(standing, contracts, moved.readings):
        if reading and is_stale(reading, standing):
            choices = [moved.of(list(lots)), _without_the_feed(lots, market.marks.prices, published)]
            if all(each.terms.product.follows_index for each in lots):
                latest = moved.revaluation
                index = Revaluation(trading_day=latest.trading_day, index_move=latest.index_move, trades={})
                choices.append(MovedPrices(index, published, market.calendar, market.marks).of(list(lots)))
            best = max(choices, key=partial(_worth, lots))
            prices |= {each.pk: best[each.pk] for each in lots}
    return prices


def keeps_up(reading: Reading, revaluation: Revaluation) -> bool:
    return revaluation.at - reading.at <= _KEEPING_UP


def is_stale(reading: Reading, standing: Standing) -> bool:
    """It is old; or the account has traded since, which says more of the market than a feed that has just died."""
    market = standing.market
    minutes = market.rules_on(market.day_under_way(standing.now)).intraday.fresh_minutes
    if reading.is_stale(minutes, market.calendar, standing.halts, standing.now):
        return True
    moved = market.revalued(standing.revaluation_id or 0)
    if keeps_up(reading, moved.revaluation):
        return False
    since = Lot.objects.filter(pk__in=[lot.id for lot in standing.lots if not lot.is_new], opened_at__gt=reading.at)
    traded = market.contracts(list(since.values_list("contract", flat=True)))
    return any(reading_for(each.terms.product, moved.readings) == reading for each in traded)


def _groups(
    standing: Standing, contracts: Iterable[Contract], readings: Mapping[str, Reading]
) -> list[tuple[Reading | None, _Lots]]:
    """Hedges are judged together, but futures apart from options.

    Surplus option value is not cash, so its gain must not hide a future's loss.
    """
    held = defaultdict(list)
    for lot in (lot for lot in standing.lots if not lot.is_new):
        held[lot.contract_id].append(lot)
    groups: dict[tuple[Reading | None, bool], dict[Contract, list[HeldLot]]] = defaultdict(dict)
    for each in (each for each in contracts if each.pk in held):
        groups[reading_for(each.terms.product, readings), each.terms.product.is_option][each] = held[each.pk]
    return [(reading, lots) for (reading, _is_option), lots in groups.items()]


def _without_the_feed(lots: _Lots, at_the_close: Mapping[int, Decimal], published: date) -> dict[int, Decimal]:
    """With no feed, a lot traded since the close stands at its own price and the others at the settlement price.

    A contract has one price here, so it is the average of those over the side that the account is net of.
    """
    held = Lot.objects.filter(pk__in=[lot.id for each in lots.values() for lot in each])
    traded = held.filter(opened_at__gt=cut_off(published), execution__reason__in=[Reason.TRADE, Reason.FORCED])
    own_prices, prices = dict(traded.values_list("pk", "price")), {}
    for contract, its_lots in lots.items():
        is_long = sum(lot.signed for lot in its_lots) >= 0
        side = [lot for lot in its_lots if (lot.signed > 0) == is_long]
        points = sum((own_prices.get(lot.id, at_the_close[contract.pk]) * lot.remaining for lot in side), Decimal(0))
        average = points / sum(lot.remaining for lot in side)
        prices[contract.pk] = average.quantize(_SMALLEST_STEP, ROUND_FLOOR if is_long else ROUND_CEILING)
    return prices


def _worth(lots: _Lots, prices: Mapping[int, Decimal]) -> Decimal:
    worths = (prices[each.pk] * each.terms.multiplier * lot.signed for each, own in lots.items() for lot in own)
    return sum(worths, Decimal(0))
