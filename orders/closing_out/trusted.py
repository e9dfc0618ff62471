"""The prices that collars are set around, and that a close-out's cost is measured from."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from margin.models import Revaluation
from market.models import Contract
from orders.market_view import MarketView


class Trusted(NamedTuple):
    prices: dict[int, Decimal]  # by contract id; one that cannot even be estimated has none
    at: datetime | None  # None for the last close's


def trusted_prices(market: MarketView, contracts: Sequence[Contract], now: datetime) -> Trusted:
    """The latest revaluation's, which come from the checked feed; or else the last close's."""
    if market.marks is None:
        return Trusted({}, None)
    market.marks.missing(contracts)  # which reads them, or estimates them
    priced = [each for each in contracts if each.pk in market.marks.prices]
    since_the_close = Revaluation.objects.filter(trading_day__gt=market.published or date.min, at__lte=now)
    if (latest := since_the_close.order_by("pk").values_list("pk", flat=True).last()) is None:
        return Trusted({each.pk: market.marks.prices[each.pk] for each in priced}, None)
    moved = market.revalued(latest)
    known = moved.of(priced)
    return Trusted({each.pk: known[each.pk] for each in contracts if each.pk in known}, moved.revaluation.at)
