"""The prices at which an account stands between closes."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from market.models import Contract
from orders.funds.standing import Standing


class LatestPrices(NamedTuple):
    by_contract: dict[int, Decimal]
    at: datetime | None  # of the revaluation that they come from


def latest_prices(standing: Standing, contracts: Sequence[Contract]) -> LatestPrices:
    """For contracts that the published day has a price for, or an estimate."""
    market = standing.market
    if not standing.revaluation_id:
        return LatestPrices(market.marks.prices if market.marks else {}, None)
    moved = market.revalued(standing.revaluation_id)
    return LatestPrices(moved.of(contracts), moved.revaluation.at)
