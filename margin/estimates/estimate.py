"""Estimating what a contract lacks: from its neighbours on the day, or else from its own last known values."""

import math
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction

from margin.day_values import DayValues
from margin.estimates.neighbours import groups_around, likeness
from margin.risk_values import Share
from market.models import Contract, PriceFile, SettlementPrice
from market.products import Kind
from market.ticks import Ticks

DAYS_LOOKED_BACK = 20  # that have a price file. Older values say too little


def estimate(values: DayValues, contract: Contract) -> bool:
    """Gives the contract whatever it lacks, as far as that can be done. True if it took an earlier day's values."""
    from_earlier = False
    _from_neighbours(values, contract)
    for earlier in _days_before(values, contract):
        if values.has(contract):
            break
        earlier.read([contract])
        _from_neighbours(earlier, contract)
        from_earlier |= _from_earlier(values, contract, earlier)
    # An option on a future has another underlying in each month.
    if contract.strike is not None and not contract.terms.product.delivers_future:
        _from_neighbours(values, contract, later=True)
    return from_earlier


def _from_neighbours(values: DayValues, contract: Contract, *, later: bool = False) -> None:
    """One that has expired no longer moves with them."""
    if values.has(contract) or contract.last_trading_day < values.day:
        return
    groups = groups_around(contract, values.priced(contract.terms.product.underlying, contract.kind), later=later)
    if groups and contract.pk not in values.prices:
        _give_price(values, contract, _price_among(values, contract, groups[0]))
    if (source := values.source_for(contract)) is None or values.has(contract):
        return
    if group := next(filter(None, map(values.as_published, groups)), None):
        values.estimated.add(contract.pk)
        source.values[contract.pk] = source.blended(
            contract, values.prices[contract.pk], _moves_as(values, contract, group)
        )


def _price_among(values: DayValues, contract: Contract, group: list[Contract]) -> Decimal:
    """Rounded up to the tick."""
    shares, deeper = likeness(contract, group)
    price = deeper + sum(Fraction(values.prices[other.pk]) * weight for other, weight in shares)
    if contract.strike is None:
        price += Fraction(_last_spread(values, contract, group[0]))
    tick = Ticks.of(contract.terms.product, values.day).at(Decimal(price.numerator) / price.denominator)
    return max(math.ceil(price / Fraction(tick)), 0) * tick


def _last_spread(values: DayValues, future: Contract, other: Contract) -> Decimal:
    """How far a future stood above another when both last had a price."""
    rows = SettlementPrice.objects.filter(day__in=_days_with_prices(values, future), contract__in=[future, other])
    prices = {(day, pk): price for day, pk, price in rows.values_list("day", "contract", "price")}
    day = max((day for day, pk in prices if pk == future.pk and (day, other.pk) in prices), default=None)
    return prices[day, future.pk] - prices[day, other.pk] if day else Decimal(0)


def _moves_as(values: DayValues, contract: Contract, group: list[Contract]) -> list[Share]:
    """An option deeper in the money than all its neighbours moves more than they do, and no more than a future."""
    shares, deeper = likeness(contract, group)
    if deeper and (futures := values.as_published(values.priced(contract.terms.product.underlying, Kind.FUTURE))):
        future = min(futures, key=lambda each: abs(each.last_trading_day - contract.last_trading_day))
        return [Share(future, Fraction(1 if contract.kind == Kind.CALL else -1))]
    return shares


def _from_earlier(values: DayValues, contract: Contract, earlier: DayValues) -> bool:
    takes_price = contract.pk not in values.prices and contract.pk in earlier.prices
    if takes_price:
        _give_price(values, contract, earlier.prices[contract.pk])
    takes_risk_values = earlier.has(contract) and not values.has(contract)
    if takes_risk_values:
        values.estimated.add(contract.pk)
        values.keep_risk_values(contract, earlier)
    return takes_price or takes_risk_values


def _give_price(values: DayValues, contract: Contract, price: Decimal) -> None:
    values.estimated.add(contract.pk)
    values.prices[contract.pk] = price
    values.read([contract])  # it may have risk values of its own


def _days_before(values: DayValues, contract: Contract) -> Iterator[DayValues]:
    return map(values.on, [] if values.has(contract) else _days_with_prices(values, contract))


def _days_with_prices(values: DayValues, contract: Contract) -> list[date]:
    """The latest first."""
    files = PriceFile.objects.filter(day__lt=values.day, day__lte=contract.last_trading_day)
    return list(files.order_by("-day").values_list("day", flat=True)[:DAYS_LOOKED_BACK])
