"""The future's final settlement price: the exchange's, checked against compounded TONA."""

from datetime import date
from decimal import Decimal

from accounts.rules import TfxRules
from basics.money import plain
from basics.refusals import Refusal, Waiting
from market import tona
from market.calendar import Calendar
from market.models import Contract, SettlementPrice, SqValue
from tfx.endings import final_price
from tfx.models import Fixing


def fix_final_price(future: Contract, sq_day: date, rules: TfxRules, calendar: Calendar) -> str:
    """Makes the last day's price the SQ value, unless one has been imported. Gives how the check went."""
    terms, values = future.terms, SqValue.objects.filter(day=sq_day)
    if values.filter(underlying=tona.FUTURES).exists():
        return f"{future} at the price that staff gave"
    last = SettlementPrice.objects.filter(day=future.last_trading_day, contract=future).values_list("price", flat=True)
    price: Decimal | None = values.filter(underlying=terms.product.underlying).values_list("value", flat=True).first()
    if (price := price or last.first()) is None:
        raise Waiting([f"{future} has expired, and has no price for {future.last_trading_day}"])
    days = tona.reference_days(terms.month, calendar)
    try:
        ours = tona.final_price(
            terms.month, dict(Fixing.objects.filter(day__in=days).values_list("day", "rate")), calendar
        )
    except Refusal as lacking:
        said = f"{future} at {plain(price)}, not checked. {lacking}"
    else:
        if abs(ours - price) > rules.final_price_tolerance:
            advice = f"mend the fixings, or import an SQ value of {tona.FUTURES} for {sq_day}"
            raise Waiting([f"{future} ends at {plain(price)}, but compounded TONA gives {plain(ours)}; {advice}"])
        said = f"{future} at {plain(price)}, as compounded TONA gives"
    values.get_or_create(day=sq_day, underlying=terms.product.underlying, defaults={"value": price, "from_price": True})
    return said


def follow_last_price(future: Contract, sq_day: date) -> None:
    """A final price that was taken from the last day's price follows a correction of it."""
    SqValue.objects.filter(day=sq_day, underlying=future.terms.product.underlying, from_price=True).update(
        value=final_price(future.last_trading_day)
    )
