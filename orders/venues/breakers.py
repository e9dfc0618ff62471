"""Circuit breakers: halting when the feed shows a future too far from its base."""

from datetime import date, timedelta

from django.db import transaction
from django.utils.translation import gettext as _

from basics.money import plain
from basics.refusals import Refusal
from market.models import Halt, Quote, QuoteKind, load_calendar
from market.products import Product, underlyings
from market.sessions import trading_day
from orders.market_view import MarketView
from oversight.trail import Actor


def trip_if_due(quote: Quote, day: date, market: MarketView) -> None:
    """By the tables, a trade in any month halts that month. By percentages, the central month halts them all."""
    contract, rules = quote.contract, market.rules_on(day).orders
    product = contract.terms.product
    by_table = rules.price_limits == "table" and product.is_nikkei
    if product.is_option or (by_table and quote.kind in (QuoteKind.BID, QuoteKind.ASK)):
        return
    if not by_table and (product.weight != 1 or contract.last_trading_day != _central_expiry(product, day, market)):
        return
    calm = market.limits(contract, day, [])
    if calm is None or not calm.tripped_by(quote.price):
        return
    halts = list(Halt.objects.filter(trading_day=day))
    limits = market.limits(contract, day, halts)
    halted = any(halt.starts_at <= quote.at < halt.ends_at and halt.concerns(contract) for halt in halts)
    if limits and not halted and (trip := limits.tripped_by(quote.price)):
        # A bid counts only at the upper limit, and an offer only at the lower.
        if {QuoteKind.BID: -1, QuoteKind.ASK: 1}.get(QuoteKind(quote.kind)) == trip.direction:
            return
        Halt.objects.create(
            underlying=product.underlying,
            futures_month=contract.period if by_table else "",
            trading_day=day,
            starts_at=quote.at,
            ends_at=quote.at + timedelta(minutes=rules.halt_minutes),
            direction=trip.direction,
            level=trip.level,
            reason=f"Circuit breaker: {contract} at {plain(quote.price)}",
        )


def _central_expiry(product: Product, day: date, market: MarketView) -> date | None:
    central = product.central_months(day, market.calendar)
    return product.last_trading_day(central[0], market.calendar) if central else None


def check_halt(halt: Halt) -> None:
    if halt.underlying not in underlyings():
        raise Refusal(_("The underlying must be one of: %(names)s.") % {"names": ", ".join(underlyings())})
    if halt.futures_month and not (len(halt.futures_month) == 6 and halt.futures_month.isdecimal()):
        raise Refusal(_("The month must be written as YYYYMM."))
    if halt.ends_at <= halt.starts_at:
        raise Refusal(_("It must end after it starts."))


def declare_halt(halt: Halt, actor: Actor) -> Halt:
    """For a halt that the exchange announces. It lasts no longer than its trading day."""
    check_halt(halt)
    with transaction.atomic():
        halt.trading_day = trading_day(load_calendar(), halt.starts_at)
        halt.save()
        actor.record_with_reason("halt", f"{halt.underlying} {halt.futures_month}", halt.reason)
    return halt
