"""The search for the worst combination of fills, against trying them all."""

import random
from dataclasses import replace
from decimal import Decimal

import pytest

from accounts.rules import AddOnRules
from margin import worst_case
from margin.buying_power import is_plainly_enough, least_left
from margin.exposure import Exposure
from margin.span.model import SpanModel
from margin.span.parameters import Commodity, Definitions, Leg, RiskArray, Spread, Tier
from tests.support import random_margin as made_up
from tests.support.random_margin import MODELS, account, marks_of, needs_by_brute_force, order

each_model = pytest.mark.parametrize("model", MODELS)
PLAIN = Decimal(1), AddOnRules()


def check_against_every_partial_fill(model, seed, monkeypatch):
    rng = random.Random(seed)
    models = [model(rng), *([rng.choice(MODELS)(rng)] if seed % 3 == 0 else [])]
    given = marks_of(*models), *made_up.terms(rng)
    exposure = account(rng, 6 * len(models), orders=rng.randint(1, 3), most_lots=4)
    most = int(needs_by_brute_force(exposure, *given, in_part=True).max())
    assert least_left(exposure, *given).power.amount == -most
    assert not is_plainly_enough(replace(exposure, margin_received=most - 1), *given)
    with monkeypatch.context() as patch:  # so that ceilings decide, as they do for large orders
        for name, value in {"_FEW": 1, "_AT_LAST": 1, "_ROUNDS": seed % 3, "EXACT_ORDERS": 0}.items():
            patch.setattr(worst_case, name, value)
        bounded = least_left(exposure, *given)
    assert bounded.power.amount <= -most <= bounded.power.amount + bounded.allowance
    assert not is_plainly_enough(replace(exposure, margin_received=-bounded.power.amount - 1), *given)


@each_model
@pytest.mark.parametrize("seeds", [range(15), pytest.param(range(15, 55), marks=pytest.mark.long)], ids=["few", "many"])
def test_no_partial_fill_needs_more_than_the_figure_or_than_any_ceiling(model, seeds, monkeypatch):
    for seed in seeds:
        check_against_every_partial_fill(model, seed, monkeypatch)


@pytest.mark.parametrize("model", [made_up.plain_span, made_up.historical_var])
@pytest.mark.parametrize("seed", range(4))
def test_eight_large_orders_are_exact(model, seed):
    rng = random.Random(seed)
    exposure, marks = account(rng, 6, orders=8, most_lots=200), marks_of(model(rng))
    found = least_left(exposure, marks, *PLAIN)
    assert (found.power.amount, found.allowance) == (
        -needs_by_brute_force(exposure, marks, *PLAIN, in_part=False).max(),
        0,
    )


@each_model
def test_the_bound_for_eleven_orders_is_never_more_generous_and_is_close(model):
    rng = random.Random(11)
    exposure, marks = account(rng, 6, orders=11, most_lots=3), marks_of(model(rng))
    most = needs_by_brute_force(exposure, marks, *PLAIN, in_part=False).max()
    assert most <= -least_left(exposure, marks, *PLAIN).power.amount <= most * 105 // 100


@each_model
def test_a_ladder_of_any_length_is_exact(model):
    """Of any number of sales, the worst are the cheapest, so the oracle need only try each number of those."""
    rng = random.Random(3)
    marks, held = marks_of(model(rng)), Exposure(0, {0: 30, 4: -9}, {4: 9}, Decimal(0), [])
    sales = [order(rng, 2, -rng.randint(1, 3)) for _ in range(60)]
    premiums = sorted(each.premium_received // each.short for each in sales for _lot in range(each.short))
    needs = [
        needs_by_brute_force(replace(held, positions={**held.positions, 2: -lots}), marks, *PLAIN, in_part=False)[0]
        - sum(premiums[:lots])
        for lots in range(len(premiums) + 1)
    ]
    found = least_left(replace(held, orders=[[each] for each in sales]), marks, *PLAIN)
    assert (found.power.amount, found.allowance) == (-max(needs) - 275 * len(premiums), 0)


def test_half_a_fill_can_be_worse_than_none_or_all():
    """Long 1,000 of June, and selling 1,000 each of June and September: only in between are there spreads.

    No scenario loses anything here, so the charge of 50,000 a spread is all the risk.
    """
    months = [
        RiskArray("X", kind, month, (Decimal(0),) * 16, Decimal(1)) for _code, month, kind, _ in made_up.CONTRACTS
    ]
    commodity = Commodity("X", (Tier(1),), (Spread(Decimal(50_000), (Leg(1, "A"), Leg(1, "B"))),))
    marks, rng = marks_of(SpanModel(Definitions({"X": commodity}), months)), random.Random(1)
    both = [replace(order(rng, column, -1000), fee=0) for column in (0, 1)]
    found = least_left(Exposure(0, {0: 1000}, {}, Decimal(0), [], {}, [both]), marks, *PLAIN)
    assert (found.power.amount, found.allowance) == (-500 * 50_000, 0)
    assert [(leg.column, lots) for leg, lots in found.fills] == [(0, 500), (1, 500)]
