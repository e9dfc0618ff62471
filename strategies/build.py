"""From a row, its months and its strikes to the legs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import TypeVar

from django.utils.translation import gettext as _

from market.expiry import Month
from market.products import Product, Terms, catalogue
from strategies.catalogue import BUY, Definition
from strategies.recognise import ANY_DAY, attempts_at, checked
from strategies.rules import When
from strategies.strategy import Leg, NoStrategy, Strategy, hedge_for

T = TypeVar("T")


@dataclass(frozen=True)
class Choice:
    """Months and strikes go in the order of the row's m1, m2 and k1, k2. In a strip, one of either serves all legs."""

    product: Product
    months: Sequence[Month | date] = ()  # a date is a last trading day, as a weekly option needs
    strikes: Sequence[Decimal] = ()
    side: int = BUY
    units: int = 1
    volumes: Sequence[int] = ()  # of a futures strip's legs, if they differ
    underlying: Terms | None = None
    delta: Decimal | None = None  # of one bought unit
    products: Mapping[str, Product] = field(default_factory=catalogue)


def build(definition: Definition, choice: Choice, when: When = ANY_DAY) -> Strategy:
    given = _months(definition, choice)
    size = len(definition.legs) * (max(len(given), len(choice.strikes)) if definition.repeat else 1)
    if size not in definition.sizes:
        sentence = _("%(name)s cannot have %(count)s legs.")
        raise NoStrategy(sentence, name=definition.label, count=size)
    months = _assigned(definition, "month", size, given)
    strikes = _assigned(definition, "strike", size, choice.strikes)
    slots, units = definition.slots(size), choice.side * choice.units
    if choice.volumes and len(choice.volumes) != size:
        raise NoStrategy(_("Give a volume for each leg."))
    legs = []
    for slot, ratio in zip(slots, choice.volumes or [slot.ratio for slot in slots], strict=True):
        if slot.month:
            product = choice.products.get(slot.product, choice.product)
            terms = Terms(product, slot.kind, _last_day(product, months[slot.month], when), strikes.get(slot.strike))
        else:
            terms = _underlying(choice)
        legs.append(Leg(terms, ratio * units))
    if definition.hedge:
        future = _underlying(choice)
        if not (lots := hedge_for(choice.delta or Decimal(0), units, legs[0].terms, future)):
            raise NoStrategy(_("Give a delta that comes to at least one lot of the hedge."))
        legs.append(Leg(future, lots))
    if len({leg.terms for leg in legs}) < len(legs):
        raise NoStrategy(_("Two of the legs would be the same contract."))
    # Strikes given the wrong way round would fit the row as a sale, which is not what was asked for.
    attempts = [
        each
        for each in attempts_at(definition, legs, when)
        if definition.repeat or [leg.terms for leg in each.strategy.legs] == [leg.terms for leg in legs]
    ]
    return checked(attempts[0])


def _months(definition: Definition, choice: Choice) -> Sequence[Month | date]:
    """A rolling contract has none, and the second month of a spread between products follows from the first."""
    if choice.product.ends_on:
        return [choice.product.ends_on] * len(definition.legs)
    if definition.months_apart is not None and len(choice.months) == 1 and isinstance(first := choice.months[0], Month):
        return [first, first.plus(definition.months_apart)]
    return choice.months


def _assigned(definition: Definition, of: str, size: int, values: Sequence[T]) -> dict[str, T]:
    names = definition.variables(of, size)
    values = list(values) * len(names) if definition.repeat and len(values) == 1 else values
    if len(values) != len(names):
        needs = _("%(name)s needs %(count)s months.") if of == "month" else _("%(name)s needs %(count)s strikes.")
        raise NoStrategy(needs, name=definition.label, count=len(names))
    return dict(zip(names, values, strict=True))


def _last_day(product: Product, month: Month | date, when: When) -> date:
    if isinstance(month, date):
        return month
    if product.expiry == "weekly":
        return when.calendar.monthly_last_trading_day(*month)
    return product.ends_on or product.last_trading_day(month, when.calendar)


def _underlying(choice: Choice) -> Terms:
    if choice.underlying is None:
        raise NoStrategy(_("Name the future that is traded against the options."))
    return choice.underlying
