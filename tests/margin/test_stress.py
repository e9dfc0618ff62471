import pytest

from margin.stress import stress_test
from tests.support.firm import LARGE, MINI, PUT, TUE
from tests.support.web import employee, signed_in, text_of


@pytest.fixture
def outcomes(broker):
    """B is long one future and C short one, each with 3,000,000 yen. A is long too, and rich."""
    broker.fund("C", f"{TUE} 08:00:00", 3_000_275)
    for account, side in (("A", "buy"), ("B", "buy"), ("C", "sell")):
        broker.trade(account, f"{TUE} 09:00:00", LARGE, side, "open", 1, 60000)

    def run():
        broker.run_due(f"{TUE} 10:00")
        found = stress_test().outcomes
        return {each.shock.key: (each.loss, [(who.number, loss) for who, loss in each.who()]) for each in found}

    return run


def test_the_firm_loses_what_each_customers_own_margin_does_not_cover(outcomes):
    found = outcomes()
    assert found["-5_0"] == found["0_50"] == (0, [])
    assert found["-10_0"] == (3_000_000, [("B", 3_000_000)])
    assert found["15_30"] == (6_000_000, [("C", 6_000_000)])


def test_the_three_episodes(outcomes):
    found = outcomes()
    # 60,000,000 × the two-day fall, less 3,000,000: 8,460.98 to 7,162.90, and so on.
    assert [found[year][0] for year in ("2008", "2011", "2024")] == [6_205_175, 6_650_151, 7_493_394]


def test_the_largest_loss_is_named_first_and_volatility_hurts_a_short_option(broker, outcomes):
    broker.trade("C", f"{TUE} 09:00:00", PUT, "sell", "open", 9, 1000)
    broker.trade("B", f"{TUE} 09:00:00", MINI, "buy", "open", 1, 60000)
    found = outcomes()
    assert [who for who, _ in found["-25_0"][1]] == ["C", "B"]
    assert found["0_0"][0] == 0 < found["0_15"][0] < found["0_50"][0]


def test_the_page_shows_the_grid_and_who_causes_a_chosen_cell(outcomes, market_time):
    outcomes()
    market_time(f"{TUE} 10:00")
    page = text_of(signed_in(employee("risk")).get("/admin/stress/?shock=15_30"))
    grid, named = page.split("Who causes it")
    assert "12,000,000" in grid  # B, at -25%
    assert ("Sample C" in named, "6,000,000" in named, "Sample B" in named) == (True, True, False)
