import pytest

from tests.support.firm import LARGE, MON, TUE


@pytest.fixture
def firm(firm):
    """On the active course, L is long and S short a future from 60,000, each with 4,000,000 yen against 3,000,000.

    They are cut below half the requirement, which is a move of more than 2,500 points.
    """
    firm.load("accounts", "account,name,course", "L,Sample L,active", "S,Sample S,active")
    for account, side in (("L", "buy"), ("S", "sell")):
        firm.fund(account, f"{MON} 08:00:00", 4_000_275)
        firm.trade(account, f"{MON} 09:00:00", LARGE, side, "open", 1, 60000)
    firm.ready_for_orders().house(f"effective_from = {TUE}", "intraday.loss_cut_level = 0.5")
    return firm
