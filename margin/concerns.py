"""Which rows of a market file the firm depends on."""

from datetime import date

from django.db.models import Q

from accounts.house import House
from ledger.models import Execution, Lot
from margin.book import last_published
from market.bad_rows import Concerns
from market.models import Contract


def current_concerns() -> Concerns:
    """What is held, or will be once its fills are booked, and what is offered from the last close on."""
    house, since = House.load(), last_published() or date.min
    days = {since, *(day for day, _text in house.changes if day > since)}
    held = Contract.objects.filter(
        Q(pk__in=Lot.objects.filter(remaining__gt=0).values("contract").distinct())
        | Q(pk__in=Execution.objects.filter(batch=None).values("contract").distinct())
    )
    products = dict(held.values_list("name", "product"))
    return Concerns(
        {key for day in days for key in house.on(day).orders.products}, set(products), set(products.values())
    )
