"""Made-up margin models with every feature that makes risk other than convex, and accounts with working orders."""

import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import product

import numpy as np

from accounts.rules import AddOnRules
from basics.exact import Exact
from margin.exposure import Commitment, Exposure
from margin.marks import Marks
from margin.models import RiskSource
from margin.portfolios import Portfolios, SumOfModels
from margin.span.model import SpanModel
from margin.span.parameters import Commodity, Definitions, Leg, RiskArray, SpotRate, Spread, Tier
from margin.var.model import VarModel
from margin.var.parameters import Group, Scenarios, UnitValues
from market.products import Kind

MONTHS = ("202606", "202609", "202612")
# Each model has these six contracts: an underlying, a month, a kind and a price. A point is 1,000 yen.
CONTRACTS = [
    ("X", MONTHS[0], Kind.FUTURE, 0),
    ("X", MONTHS[1], Kind.FUTURE, 0),
    ("X", MONTHS[2], Kind.CALL, 900),
    ("X", MONTHS[0], Kind.PUT, 700),
    ("Y", MONTHS[1], Kind.FUTURE, 0),
    ("Y", MONTHS[2], Kind.CALL, 400),
]
DELTAS = {Kind.FUTURE: Decimal(1), Kind.CALL: Decimal("0.4537"), Kind.PUT: Decimal("-0.3811")}


def gains(rng, kind, price, moves):
    """Of a long lot, for moves in points. Each contract has a little noise of its own."""
    if kind == Kind.FUTURE:
        return [round(move * 1000) + rng.randint(-9000, 9000) for move in moves]
    slope = float(DELTAS[kind])
    return [
        round(price * 1000 * (max(1 + slope * move / price / 2, 0) ** 2 - 1) * rng.uniform(0.9, 1)) for move in moves
    ]


def plain_span(rng):
    """One tier and one spread, as the Nikkei 225 has."""
    between_months = (Spread(Decimal(rng.choice([50_000, 900_000])), (Leg(1, "A"), Leg(1, "B"))),)
    minimum = Decimal(rng.choice([10_000, 800_000]))
    return _span(rng, Definitions({code: Commodity(code, (Tier(1),), between_months, minimum) for code in "XY"}))


def rich_span(rng):
    def spread(rate, a, b):
        return Spread(Decimal(rate), (Leg(a, "A", Decimal(rng.choice([1, 1, 2]))), Leg(b, "B")))

    def commodity(code):
        tiers = (Tier(1, last=MONTHS[0]), Tier(2, first=MONTHS[1]))
        return Commodity(
            code,
            tiers,
            tuple(spread(rng.randrange(900_000), *legs) for legs in rng.sample([(1, 2), (2, 2), (1, 1)], 3)),
            Decimal(rng.choice([10_000, 800_000])),
            rng.choice(["GROSS", "MAX"]),
            rng.choice([(), (spread(rng.randrange(900_000), *MONTHS[:2]),)]),
            rng.choice([(), (SpotRate(MONTHS[0], Decimal(rng.randrange(500_000)), Decimal(rng.randrange(500_000))),)]),
            rng.choice([(), (), tiers]),
        )

    return _span(rng, Definitions({code: commodity(code) for code in "XY"}, (spread("0.8", "X", "Y"),)))


def _span(rng, definitions):
    moves = [500 * thirds for thirds in (0, 0, 1, 1, -1, -1, 2, 2, -2, -2, 3, 3, -3, -3, 2.9, -2.9)]
    arrays = [
        RiskArray(code, kind, month, tuple(Decimal(-yen) for yen in gains(rng, kind, price, moves)), DELTAS[kind])
        for code, month, kind, price in CONTRACTS
    ]
    return SpanModel(definitions, arrays)


def historical_var(rng, method="H", count=120):
    moves = {"X": [rng.gauss(0, 600) for _ in range(count)]}
    moves["Y"] = [0.7 * move + rng.gauss(0, 300) for move in moves["X"]]
    units = [
        UnitValues(
            code, method, np.array(gains(rng, kind, price, moves[code])) + price * 1000, code, month, DELTAS[kind]
        )
        for code, month, kind, price in CONTRACTS
    ]
    own = Group(Decimal("97.5"), 2, "top")
    limits = {name: rng.choice([None, Decimal("0.65"), Decimal("0.3")]) for name in "ab"}
    groups = {"X": own, "Y": own, "top": replace(own, parent="", **limits)}
    scenarios = dict.fromkeys("XY", Scenarios(tuple(map(str, range(count))), count - 5))
    worth = Exact.of(price * 1000 for *_terms, price in CONTRACTS)
    return VarModel(groups, scenarios, units, worth, dict.fromkeys("XY", Decimal(rng.choice([50_001, 900_000]))))


def alternative_var(rng):
    return historical_var(rng, "A", 30)


MODELS = (plain_span, rich_span, historical_var, alternative_var)


def marks_of(*models):
    """Each model is a clearing house of its own."""
    prices = np.array([price for *_terms, price in CONTRACTS] * len(models))
    multipliers = Exact(1000 * (prices > 0)), Exact(1000 * (prices == 0))
    weights = Exact.of([1, Decimal("0.1"), 1, 1, 1, 1] * len(models))
    marks = Marks(Exact(prices), multipliers[1], multipliers[0], weights, models[0], RiskSource.NONE)
    if len(models) == 1:
        return marks
    parts = [(np.arange(6) + 6 * n, model) for n, model in enumerate(models)]
    houses = [
        replace(marks, model=SumOfModels([part]), option_multipliers=Exact(1000 * (prices > 0) * own))
        for part in parts
        for own in [np.isin(np.arange(len(prices)), part[0])]
    ]
    return replace(marks, model=SumOfModels(parts), houses=houses)


def worth_of(column):
    return CONTRACTS[column % 6][3] * 1000


def order(rng, column, lots):
    """It opens, at a limit near the last price."""
    premium = abs(lots) * worth_of(column) * rng.choice([80, 95, 100]) // 100
    cash = (premium, 0) if lots < 0 else (0, premium)
    return Commitment(column, lots, max(-lots, 0), lots > 0, Decimal(lots * worth_of(column)), *cash, 275 * abs(lots))


def account(rng, columns, orders, most_lots):
    def lots():
        return rng.choice([-1, 1]) * rng.randint(1, most_lots)

    positions = {column: lots() for column in rng.sample(range(columns), rng.randint(0, 4))}
    values = {column: Decimal(held * worth_of(column)) for column, held in positions.items()}
    alternatives, strategies = [], []
    for _ in range(orders):
        column, size, kind = rng.randrange(columns), lots(), rng.choice(["one", "one", "one", "pair", "strategy"])
        if kind == "strategy":
            other = rng.choice([n for n in range(columns) if n != column and n // 6 == column // 6])
            strategies.append([order(rng, column, size), order(rng, other, -size * rng.choice([1, 2]))])
        else:
            second = [order(rng, column, rng.choice([size, -size]))] if kind == "pair" else []
            alternatives.append([order(rng, column, size), *second])
    short = {column: max(-held, 0) for column, held in positions.items()}
    return Exposure(0, positions, short, sum(values.values(), Decimal(0)), alternatives, values, strategies)


def terms(rng):
    """A multiplier, and the house's add-ons."""
    rates = {"hedged_per_lot": rng.choice([0, 2_000_001]), "short_option_per_lot": rng.choice([0, 300_001])}
    house = rng.choice([AddOnRules(), AddOnRules(**rates, short_option_free_lots=Decimal("1.5"))])
    return Decimal(rng.choice(["1", "1", "1.2", "0.5"])), house


def needs_by_brute_force(exposure, marks, multiplier, house, *, in_part):
    """The margin needed by each combination of fills. Only risk itself comes from the code under test."""

    def shares(lots):
        return [Fraction(n, lots) for n in range(lots + 1)] if in_part else [0, 1]

    ways = []  # for each order: its legs' shares filled, and what is held for it
    for legs in exposure.strategies:
        cost = sum(leg.premium_paid + leg.fee for leg in legs)
        ways.append([([(leg, s) for leg in legs], cost) for s in shares(math.gcd(*(leg.quantity for leg in legs)))])
    for legs in exposure.orders:
        costs = [leg.premium_paid + leg.fee for leg in legs]
        splits = [split for split in product(shares(abs(legs[0].quantity)), repeat=len(legs)) if sum(split) <= 1]
        held = (sum(s * cost for s, cost in zip(x, costs, strict=True)) + (1 - sum(x)) * max(costs) for x in splits)
        ways.append([(list(zip(legs, x, strict=True)), cost) for x, cost in zip(splits, held, strict=True)])
    combinations = list(product(*ways))
    net, short = np.zeros((2, len(combinations), len(marks.prices.numerators)), dtype=np.int64)
    net[:, list(exposure.positions)] = list(exposure.positions.values())
    short[:, list(exposure.short)] = list(exposure.short.values())
    needs = []
    for row, combination in enumerate(combinations):
        filled = [(leg, share) for legs, _cost in combination for leg, share in legs if share]
        for leg, share in filled:
            net[row, leg.column] += int(leg.quantity * share)
            short[row, leg.column] += int(leg.short * share)
        received = sum(leg.premium_received * share for leg, share in filled)
        needs.append(math.ceil(sum(cost for _legs, cost in combination)) - math.floor(received))
    needs, worth = np.array(needs), np.array([worth_of(column) for column in range(net.shape[1])])
    above, below = multiplier.as_integer_ratio()
    for each in marks.houses or [marks]:
        value = net @ (worth * (each.option_multipliers.numerators > 0))
        needs += np.maximum(-(-each.model.risk(Portfolios(net)) * above // below) - value, 0)
    tenths = np.array([10, 1, 10, 10, 10, 10] * (len(worth) // 6))
    needs -= -(np.minimum(net + short, short) @ tenths) * int(house.hedged_per_lot) // 10
    beyond = np.maximum(short @ (tenths * (worth > 0)) - int(house.short_option_free_lots * 10), 0)
    return needs - (-beyond * int(house.short_option_per_lot) // 10)
