"""A month whose last trading day turns out to be a holiday ends on the next business day."""

from dataclasses import replace
from datetime import date

from market import tona
from market.calendar import Calendar
from market.models import Contract
from tfx.models import Volatility


def move_last_trading_days(since: date, calendar: Calendar) -> None:
    """A contract's name has its last trading day in it, so that changes too."""
    for contract in Contract.objects.filter(product__in=[tona.FUTURES, tona.OPTIONS], last_trading_day__gte=since):
        was, last = contract.last_trading_day, tona.future_of(contract.terms.month, calendar).last_trading_day
        if last != was:
            name = replace(contract.terms, last_trading_day=last).name
            Contract.objects.filter(pk=contract.pk).update(name=name, last_trading_day=last)
            Volatility.objects.filter(last_trading_day=was).update(last_trading_day=last)
