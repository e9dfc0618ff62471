"""A made-up chain of options with curved risk values, and its margin by arithmetic of its own."""

import math
from collections import Counter
from fractions import Fraction
from statistics import NormalDist

from tests.support.files import price_file, scenario_text, span_text, text_file
from tests.support.firm import DECEMBER, LARGE, MINI

INDEX, STRIKES = 60000, (56000, 58000, 60000, 62000, 64000)
FUTURES = {LARGE: 1000, MINI: 100, DECEMBER: 1000}
_THIRDS = [0, 0, 1, 1, -1, -1, 2, 2, -2, -2, 3, 3, -3, -3]
_SHOCKS = [(n * 1000, 0.3 - 0.1 * (place % 2), 1) for place, n in enumerate(_THIRDS)]
_SHOCKS += [(9000, 0.25, 0.33), (-9000, 0.25, 0.33)]
_HISTORY = [(80 * n - 3160, 0.25 + (n * 7 % 11 - 5) / 100) for n in range(80)]  # at 97.5%, the tail is the worst two
_PARAMETERS = "#Record ID,Record Name\r\n0,VAR,L01,IDX,97.5,0\r\n0,VAR,L02,IDX_IDX,97.5,0\r\n"


def put(strike):
    return f"PUT_225_260910_{strike}"


def call(strike):
    return f"CAL_225_260910_{strike}"


def _points(name, move=0, volatility=0.25):
    if name in FUTURES:
        return INDEX + move
    level, strike, spread, normal = INDEX + move, int(name[-5:]), volatility * math.sqrt(0.27), NormalDist().cdf
    d = math.log(level / strike) / spread + spread / 2
    return level * normal(d) - strike * normal(d - spread) - (level - strike) * name.startswith("PUT")


NAMES = [*FUTURES, *map(put, STRIKES), *map(call, STRIKES)]
SIZES = {name: FUTURES.get(name, 1000) for name in NAMES}
PRICES = {name: round(_points(name) / 5) * 5 for name in NAMES}
LOSSES = {
    name: [round((_points(name) - _points(name, move, vol)) * SIZES[name] * share) for move, vol, share in _SHOCKS]
    for name in NAMES
}
DELTAS = {name: f"{(_points(name, 1) - _points(name, -1)) / 2:.4f}" for name in NAMES}
# A future's result is its gain, and an option's is its whole value. December's basis wanders.
RESULTS = {
    name: [
        round((_points(name, move, vol) - INDEX * (name in FUTURES) + (n * 5 % 9 - 4) * 10 * (name == DECEMBER)) * size)
        for n, (move, vol) in enumerate(_HISTORY)
    ]
    for name, size in SIZES.items()
}


def publish(firm, day, method="span"):
    stamp = day.replace("-", "")
    firm.take("prices", price_file(day, PRICES))
    if method == "span":
        arrays = {name: (LOSSES[name], DELTAS[name]) for name in NAMES}
        firm.take("risk", text_file(f"jsc.{stamp}.s.spn", span_text(day, arrays)))
    else:
        firm.take("risk", text_file(f"BPF_IDX_{stamp}_1600.csv", scenario_text(day, RESULTS)))
        firm.take("risk", text_file(f"VaRParameter_{stamp}_1600.csv", _PARAMETERS))
    firm.close(day)


def margin(net, method="span"):
    """Risk and the requirement of signed lots by name."""
    options = sum(lots * PRICES[name] * 1000 for name, lots in net.items() if name not in FUTURES)
    if method == "span":
        scan = max(0, *(sum(lots * LOSSES[name][n] for name, lots in net.items()) for n in range(16)))
        months = Counter()
        for name, lots in net.items():
            months[name == DECEMBER] += lots * Fraction(DELTAS[name]) * SIZES[name] / 1000
        spreads = min(abs(months[True]), abs(months[False])) if months[True] * months[False] < 0 else 0
        shorts = sum(-lots for name, lots in net.items() if lots < 0 and name not in FUTURES)
        risk = max(scan + math.floor(spreads * 50_000 + Fraction(1, 2)), shorts * 10_000)
    else:
        worst = sorted(sum(lots * RESULTS[name][n] for name, lots in net.items()) for n in range(80))[:2]
        risk = max(0, math.ceil(Fraction(-sum(worst), 2)) + options)
    return risk, max(0, risk - options)
