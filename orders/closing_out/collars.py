"""The limit that a forced order carries. Pure arithmetic."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from accounts.rules import CloseOutRules
from ledger.terms import Side
from market.price_limits import Band
from market.ticks import Ticks


def collar(trusted: Decimal, attempt: int, first_limit: Decimal | None, tick: Decimal, rules: CloseOutRules) -> Decimal:
    """How far from the trusted price a try may trade. `first_limit` is a future's, and None for an option.

    A future whose limit is 4,800 points gets 480 at the first try, 960 at the second, and never more than 2,400.
    """
    if first_limit is None:
        width = trusted * min(rules.option_collar * attempt, rules.option_collar_widest)
    else:
        width = first_limit * min(rules.futures_collar * attempt, rules.futures_collar_widest)
    return max(width, tick * rules.least_ticks * attempt)


def limit_price(side: str, trusted: Decimal, width: Decimal, ticks: Ticks, band: Band | None) -> Decimal:
    """The collar's far edge, brought in to a tick and to the day's limits."""
    buys = side == Side.BUY
    edge = trusted + width if buys else trusted - width
    # A trusted price beyond the limits means that the exchange has widened them.
    if band and band.lower <= trusted <= band.upper:
        edge = min(max(edge, band.lower), band.upper)
    tick = ticks.at(edge)
    return max((edge / tick).to_integral_value(ROUND_FLOOR if buys else ROUND_CEILING) * tick, ticks.at(Decimal(0)))
