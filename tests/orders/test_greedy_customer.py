"""No sequence of requests and fills takes an account below its requirement, and nothing affordable is refused."""

from collections import defaultdict

import pytest
from django.db import transaction

from margin.buying_power import BuyingPower, portfolios_with, requirements
from orders.funds.at_latest_prices import Funds
from tests.support.greedy_game import BelowRequirement, Game

TABLES = [(method, venue) for method in ("span", "var") for venue in ("paper", "gateway")]


@pytest.mark.parametrize(("seed", "method", "venue"), [(2, "span", "paper"), (3, "var", "gateway")])
def test_a_greedy_customer_never_outspends_the_margin_and_is_never_wrongly_refused(firm, seed, method, venue):
    seen = Game(firm, seed, method, venue).play(40)
    assert seen["fill"] + seen["partial fill"]


@pytest.mark.long
@pytest.mark.parametrize("table", TABLES, ids="-".join)
def test_nor_in_longer_games_that_have_every_kind_of_move(firm, table):
    seen = set()
    for seed in range(10, 12):
        with transaction.atomic():
            seen |= set(Game(firm, seed, *table).play(120))
            transaction.set_rollback(True)
    requests = ("normal", "pair", "step", "basket", "strategy", "amendment", "child")
    assert seen >= {
        "partial fill",
        "exempt close",
        "normal insufficient_margin",
        *(f"{each} accepted" for each in requests),
    }


def of_four_portfolios(funds, _multiplier=None):
    """With no order filled, the bullish ones, the bearish ones, or all. Opening purchases stay out."""
    orders = defaultdict(list)
    for order in funds.orders:
        orders[order.reference if order.strategy is None else order.strategy] += funds.commitments(order)[:1]
    cost = {key: sum(leg.premium_paid - leg.premium_received for leg in legs) for key, legs in orders.items()}
    counted = {key: legs[0].gains_on_a_rise for key, legs in orders.items() if not legs[0].opens_a_long_option}
    cases = [[key for key in counted if counted[key] in ways] for ways in ([], [True], [False], [True, False])]
    fills = [[leg for key in case for leg in orders[key]] for case in cases]
    needs = requirements(funds.exposure, fills, funds.marks, funds.multiplier, funds.rules.margin.add_ons)[0]
    most = max(need + sum(min(cost[key], 0) for key in case) for case, need in zip(cases, needs, strict=True))
    held = sum(max(cost[key], 0) + sum(leg.fee for leg in legs) for key, legs in orders.items())
    return BuyingPower(funds.margin_received - most - held, *[0] * 7)


def if_they_alone_filled(funds, orders):
    fills = [funds.commitments(order)[0] for order in orders]
    now, after = funds.marks.model.risk(portfolios_with(funds.exposure, [[], fills], funds.marks)[0])
    return after > now


@pytest.mark.parametrize("old", ["four portfolios", "each close alone"])
def test_control_the_same_game_outspends_a_weaker_check(firm, monkeypatch, old):
    if old == "four portfolios":
        monkeypatch.setattr(Funds, "buying_power", of_four_portfolios)
        monkeypatch.setattr(Funds, "covers_its_orders", lambda funds, _: of_four_portfolios(funds).amount >= 0)
    else:
        monkeypatch.setattr(Funds, "would_raise_risk", if_they_alone_filled)
    game = Game(firm, 5, "span", "paper", checks_decisions=False)
    with pytest.raises(BelowRequirement):
        game.play(40)
