"""What a process remembers of an account's arithmetic never shows."""

import numpy as np
from django.utils import translation

from margin.outlook import Holding, Outlook
from orders.funds.figures import Figures
from tests.support.firm import CALL, LARGE, PRICES, TUE, WED, moment


def figures_of(firm, account="C", at=f"{WED} 10:00"):
    return Figures(firm.id_of(account), moment(at))


def test_figures_follow_each_change_of_lots_cash_and_language(broker):
    broker.fund("C", f"{TUE} 08:00:00", 9_000_275)
    broker.trade("C", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 60_000)
    broker.close(TUE, PRICES)
    margin = figures_of(broker).margin
    # A lot's risk is 3,000,000, and a point is 1,000 yen: the spare 6,000,000 last 6,000 points, and one step.
    assert (margin.risk, margin.maintenance_requirement, margin.call_levels[0]) == (3_000_000, 3_000_000, 53_990)
    with translation.override("ja"):
        assert figures_of(broker).margin.working[0].worst_scenario != margin.working[0].worst_scenario
    broker.fund("C", f"{WED} 08:00:00", 275)
    broker.trade("C", f"{WED} 09:00:00", LARGE, "buy", "open", 1, 60_000)
    broker.run_due(f"{WED} 09:30")
    margin = figures_of(broker).margin
    assert (margin.risk, margin.power.amount, margin.call_levels[0]) == (6_000_000, 3_000_000, 58_490)


def test_an_outlook_is_that_of_the_latest_close_and_a_second_reading_asks_nothing_of_the_market(
    broker, django_assert_num_queries
):
    broker.fund("C", f"{TUE} 08:00:00", 9_000_000)
    broker.trade("C", f"{TUE} 09:00:00", CALL, "sell", "open", 1, 1000)
    levels, account = np.array([55_000.0, 60_000.0, 65_000.0]), broker.id_of("C")
    for day, price in ((TUE, 1000), (WED, 1200)):
        broker.close(day, PRICES | {CALL: price})
        margin = Figures(account, now := moment(f"{day} 18:00")).margin
        market = margin.funds.market
        afresh = Outlook([Holding(margin.funds.contracts[0], -1, 1000)], market.published, market.calendar)
        expected = afresh.net_option_value(levels).tolist()
        assert margin.outlook().net_option_value(levels).tolist() == expected
        assert expected[1] == -1000 * price
        with django_assert_num_queries(2):  # its standing, and its exercise instructions
            assert Figures(account, now).margin.outlook().net_option_value(levels).tolist() == expected
