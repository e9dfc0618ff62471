import re

from tests.support.firm import CALL, LARGE, MINI, MON, PRICES, PUT, TUE, ticket
from tests.support.web import customer, signed_in, text_of

RATES = ("hedged_per_lot = 100_000", "short_option_per_lot = 30_000", "short_option_free_lots = 2")


def close(firm, *rates):
    firm.house('base = "current"', 'margin.method = "span"', *(f"margin.add_ons.{rate}" for rate in rates))
    firm.fund("A", f"{MON} 08:00:00", 100_000_000)
    held = [
        (LARGE, "buy", 3),
        (LARGE, "sell", 2),
        (MINI, "buy", 5),
        (MINI, "sell", 7),
        (PUT, "sell", 2),
        (CALL, "sell", 3),
    ]
    for name, side, lots in held:
        firm.trade("A", f"{MON} 09:00:00", name, side, "open", lots, PRICES[name])
    firm.close(MON, PRICES)
    return firm.figures(MON, "requirement")[0]


# Net 0.8 futures and -0.5 of delta in options: 900,000 of risk, and 5,000,000 of option value.
def test_add_ons_are_off_by_default(firm):
    assert close(firm) == 5_900_000


def test_hedged_lots_and_short_options_each_add_their_own_amount(firm, market_time):
    # 2 large and 5 mini lots are hedged; 3 short options are beyond the free 2.
    assert close(firm, *RATES) == 5_900_000 + 250_000 + 90_000
    market_time(f"{TUE} 09:00")
    page = text_of(signed_in(customer("A")).get("/why/"))
    assert re.search(r"(?s)for hedged positions\D+250,000.+for short options\D+90,000", page)


def test_an_order_that_adds_to_them_needs_margin_for_them(firm):
    firm.house('base = "current"', 'margin.method = "span"', "margin.add_ons.hedged_per_lot = 100_000_000")
    firm.fund("A", f"{MON} 08:00:00", 50_000_000)
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.close(MON, PRICES)
    assert firm.outcome(f"{TUE} 09:00", ticket("buy open 1", 59000)) == "accepted"
    assert firm.outcome(f"{TUE} 09:01", ticket("sell open 1", 61000)) == "insufficient_margin"
