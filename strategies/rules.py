"""The conditions on months that a row names in its `rules`. Each gives what is wrong, if anything is."""

from collections.abc import Callable, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from django.utils.translation import gettext as _

from market.calendar import Calendar
from market.expiry import Month
from market.products import Terms
from strategies.catalogue import OSAKA, data

_MONTHS_LOOKED_BACK = 15


class When(NamedTuple):
    """Some rules depend on which months are listed. With no `day`, it is enough that they hold on some day."""

    calendar: Calendar = Calendar()
    day: date | None = None


def permitted_pair(legs: Sequence[Terms], when: When) -> str | None:
    (near, far), calendar = legs, when.calendar
    product = near.product
    table: dict[str, list[int]] = next(
        (row["far"] for row in data(OSAKA)["pairs"] if product.key in row["products"]), {}
    )
    earlier = (product.last_trading_day(near.month.plus(-n), calendar) for n in range(_MONTHS_LOOKED_BACK))
    for day in [when.day] if when.day else earlier:
        place = {month: n for n, month in enumerate(product.listed_months(day, calendar), start=1)}
        first, last = table.get(str(place.get(near.month)), (0, -1))
        if first <= place.get(far.month, 0) <= last:
            return None
    pairs = ", ".join(f"{n}/{first}" + f"-{last}" * (last > first) for n, (first, last) in table.items())
    sentence = _("%(near)s and %(far)s are not a permitted pair. Counting the nearest month as 1, those are %(pairs)s")
    return sentence % {"near": near.month, "far": far.month, "pairs": pairs}


def consecutive_quarters(legs: Sequence[Terms], when: When) -> str | None:
    months = [leg.month for leg in legs]
    if months[0].month % 3 or any(after != before.plus(3) for before, after in pairwise(months)):
        return _("the months must be consecutive quarterly ones")
    return None


def one_year(legs: Sequence[Terms], when: When) -> str | None:
    return _("the months must be of one year") if len({leg.month.year for leg in legs}) > 1 else None


def from_the_nearest(legs: Sequence[Terms], when: When) -> str | None:
    before: Month = legs[0].month.plus(-3)
    if when.day and legs[0].product.last_trading_day(before, when.calendar) >= when.day:
        return _("the first month must be the nearest quarterly one")
    return None


RULES: dict[str, Callable[[Sequence[Terms], When], str | None]] = {
    rule.__name__: rule for rule in (permitted_pair, consecutive_quarters, one_year, from_the_nearest)
}
