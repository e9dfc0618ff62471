"""Legs in a trader's shorthand. C59 is a September 59,000 call, c59 a December one; F1 to F6 are futures months."""

import re
from dataclasses import replace
from decimal import Decimal

from market.products import Terms, catalogue
from strategies.strategy import Leg

PRICES = {
    **{"C58": 2600, "C59": 1900, "C60": 1300, "C61": 800, "C62": 450},
    **{"P58": 500, "P59": 830, "P60": 1210, "P61": 1740, "P62": 2390},
    **{"c59": 2950, "c60": 2400, "c61": 1920, "p59": 1750, "p60": 2230, "p61": 2770},
    **{"F1": 60000, "F2": 60110, "F3": 60270, "F4": 60480, "F5": 60740, "F6": 61050},
}
_FUTURES = ["260910", "261210", "270311", "270610", "270909", "271209"]


def name_of(short):
    if short not in PRICES:
        return short
    if short[0] == "F":
        return f"FUT_225_{_FUTURES[int(short[1:]) - 1]}"
    return f"{'CAL' if short[0] in 'Cc' else 'PUT'}_225_{_FUTURES[short[0].islower()]}_{short[1:]}000"


def legs(text, times=1):
    """From "+C59 -2C60", or with whole names, "+FUT_GLDD"."""
    found = re.findall(r"([-+])(\d*)(\S+)", text)
    return [Leg(Terms.parse(name_of(name)), int(f"{sign}{count or 1}") * times) for sign, count, name in found]


def prices():
    return {Terms.parse(name_of(short)): Decimal(price) for short, price in PRICES.items()}


def as_sample(some, exchange, asset_class, name="Sample", future_settlement="cash"):
    """The same legs, of made-up products on one of Liffe's markets."""
    options, futures = (
        replace(
            catalogue()[key], exchange=exchange, asset_class=asset_class, name=name, underlying=name, settlement=how
        )
        for key, how in (("OPT_225", "cash"), ("FUT_225", future_settlement))
    )
    return [Leg(replace(terms, product=options if terms.strike else futures), quantity) for terms, quantity in some]
