"""A range of accounts gets the orders that each would get alone."""

import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from orders.closing_out import scales
from orders.closing_out.situation import Situation
from orders.closing_out.together import together
from orders.closing_out.working import work_on, work_on_range
from orders.models import CloseOut, Order
from settlement.day.liquidation import liquidate
from tests.closing_out.chain import FUTURES, NAMES, PRICES, margin
from tests.closing_out.crowd import crowd, outcome, wednesday
from tests.closing_out.desk import answer, at, live
from tests.support.firm import DECEMBER, LARGE, moment

SETTINGS = [
    (),
    ("margin.add_ons.hedged_per_lot = 100_000", "margin.add_ons.short_option_per_lot = 30_000"),
    ('calls.liquidate = "to_restore"',),
]


def drawn(rng):
    """A future, so that it is called, and up to five more legs. One may be the other side of a contract."""
    names = [rng.choice(list(FUTURES)), *rng.choices(NAMES, k=rng.randrange(6))]
    return [(name, rng.choice([-1, 1]) * rng.choice([1, 2, 3, 5, 12, 30])) for name in names]


def begun(firm, books, *settings, **options):
    crowd(firm, books, *settings, **options).run_due(at("08:34"))
    firm.restrict("maintenance_multiplier", "1.5", "N1", products="FUT")
    liquidate(wednesday(), moment(at("08:35")), sending=False)
    return list(CloseOut.objects.order_by("account"))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_a_range_decides_as_each_account_does_alone(firm, monkeypatch, seed):
    rng = random.Random(seed)
    books = [[(LARGE, -10), (DECEMBER, 10)], *(drawn(rng) for _ in range(8))]
    close_outs = begun(firm, books, *SETTINGS[seed], each_has=1_000_000, method=["span", "var"][seed % 2])
    accounts = [each.account_id for each in close_outs]
    for time in ("08:35", "08:46", "08:48"):
        with transaction.atomic():
            for account in accounts:
                work_on(account, moment(at(time)))
            one_by_one = outcome()
            transaction.set_rollback(True)
        with monkeypatch.context() as patch:
            patch.setattr(scales, "_FEW_CONTRACTS", 0)  # sparse, as in a real range
            work_on_range(accounts, moment(at(time)))
        assert outcome() == one_by_one
        assert not CloseOut.objects.filter(hindrance="failed").exists()
        with monkeypatch.context() as patch:  # the reports must leave the next round to this test
            patch.setattr("orders.closing_out.working.work_on_range", lambda accounts, now: [])
            for order in rng.sample(orders := live(), len(orders) // 2) if time != "08:48" else ():
                answer(order, max(time, "08:45"), filled=rng.randint(0, order.quantity))
    assert Order.objects.filter(attempt__gt=1).exists()


@pytest.mark.parametrize("method", ["span", "var"])
def test_accounts_that_are_weighed_together_each_get_their_own_figures(firm, monkeypatch, method):
    monkeypatch.setattr(scales, "_FEW_CONTRACTS", 0)
    rng = random.Random(1)
    close_outs = begun(firm, [drawn(rng) for _ in range(5)], method=method)
    situations = together(Situation.read(each, moment(at("08:35"))) for each in close_outs)
    tried = [np.array([[rng.randrange(9) for _ in each.positions] for _ in range(3)]) for each in situations]
    weights = together(each.scales.weigh(rows) for each, rows in zip(situations, tried, strict=True))
    assert len(weights) == 5
    for situation, rows, weight in zip(situations, tried, weights, strict=True):
        multiplier = Fraction(3, 2) if situation.close_out.account.number == "N1" else 1
        for row, risk, requirement, options in zip(rows.tolist(), *weight, strict=True):
            net = Counter()
            for (pk, way), lots in zip(situation.positions, row, strict=True):
                net[situation.contracts[pk].name] += lots if way == "long" else -lots
            assert options == sum(lots * PRICES[name] * 1000 for name, lots in net.items() if name not in FUTURES)
            assert (risk, requirement) == (margin(net, method)[0], max(math.ceil(risk * multiplier) - options, 0))


def test_a_range_takes_no_more_queries_for_more_accounts(firm):
    close_outs = begun(firm, [[(LARGE, 3 + n), (DECEMBER, -1)] for n in range(9)])
    accounts, counts = [each.account_id for each in close_outs], []
    for some in (accounts[:1], accounts[1:3], accounts[3:]):  # the first also reads the market
        with CaptureQueriesContext(connection) as queries:
            assert len(work_on_range(some, moment(at("08:35")))) == len(some)
        counts.append(len(queries))
    assert counts[1] == counts[2]
