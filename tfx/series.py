"""Listing the options, and giving them their settlement prices."""

from collections.abc import Collection, Iterable
from datetime import date
from decimal import Decimal

from django.db.models import Q

from basics.database import update_rows
from basics.money import PRICE_PLACES
from margin.book import last_published
from market import tona
from market.calendar import Calendar
from market.listing import register
from market.models import Contract, SettlementPrice
from market.products import Kind, Terms, catalogue
from tfx.models import Volatility


def list_strikes(closes: Iterable[tuple[date, Terms, Decimal]], calendar: Calendar) -> None:
    """Each official close lists, from the next day session, whichever of its thirteen strikes are new."""
    product, first_days = catalogue()[tona.OPTIONS], dict[Terms, date]()
    for day, future, close in sorted(closes, key=lambda each: each[0]):
        if future.month in product.listed_months(following := calendar.next_business_day(day), calendar):
            for strike in tona.strikes_around(close):
                for kind in (Kind.CALL, Kind.PUT):
                    first_days.setdefault(Terms(product, kind, future.last_trading_day, strike), following)
    ids = register((terms, terms.period(calendar)) for terms in first_days)
    known = dict(Contract.objects.filter(pk__in=ids.values()).values_list("name", "first_trading_day"))
    earlier = ((ids[terms.name], day) for terms, day in first_days.items() if day < (known[terms.name] or date.max))
    update_rows(Contract, ["first_trading_day"], earlier)


def price_options(days: Collection[date], calendar: Calendar, *, restating: bool = False) -> None:
    """Every series whose future and volatility are in. A closed day's prices stay, unless it is being restated.

    Strikes that start the next day are priced too, so that orders for them can be margined.
    """
    closed = date.min if restating else last_published() or date.min
    for day in days:
        futures = SettlementPrice.objects.filter(day=day, contract__product=tona.FUTURES)
        prices = dict(futures.values_list("contract__last_trading_day", "price"))
        inputs = {(v.last_trading_day, v.strike, v.kind): v for v in Volatility.objects.filter(day=day)}
        listed = Q(first_trading_day=None) | Q(first_trading_day__lte=calendar.next_business_day(day))
        series = Contract.objects.filter(listed, product=tona.OPTIONS, last_trading_day__in=prices)
        rows = []
        for each in series:
            last, strike = each.last_trading_day, each.strike or Decimal(0)
            keys = ((last, k, kind) for k in (strike, None) for kind in (each.kind, ""))
            given = next((inputs[key] for key in keys if key in inputs), None)
            if given or last == day:
                volatility, tibor = (given.volatility, given.tibor) if given else (Decimal(0), Decimal(0))
                value = tona.black(prices[last], strike, volatility, tibor, (last - day).days)[Kind(each.kind)]
                rows.append(
                    SettlementPrice(
                        day=day,
                        contract=each,
                        price=tona.on_tick(value),
                        theoretical_price=Decimal(f"{value:.{PRICE_PLACES}f}"),
                        underlying_price=prices[last],
                        volatility=volatility,
                        rate=tona.rate_of(tibor) * 100,
                    )
                )
        _store(rows, day, changeable=day > closed)


def _store(rows: list[SettlementPrice], day: date, *, changeable: bool) -> None:
    """A price is replaced only when its inputs have changed, so one that staff have overridden stands."""
    stored = SettlementPrice.objects.filter(day=day, contract__product=tona.OPTIONS)
    before = dict(stored.values_list("contract", "theoretical_price"))
    changed = [
        row.contract_id
        for row in rows
        if changeable and before.get(row.contract_id) not in (None, row.theoretical_price)
    ]
    stored.filter(contract__in=changed).delete()
    SettlementPrice.objects.bulk_create(
        row for row in rows if row.contract_id not in before or row.contract_id in changed
    )
