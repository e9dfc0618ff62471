"""A rolling-spot contract has no month, and still forms a spread with any dated one."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from basics.exact import Exact
from margin.risk_values import Share
from margin.span.parameters import Commodity, Tier
from margin.var.model import VarModel
from margin.var.parameters import ALTERNATIVE, Group, Scenarios, UnitValues
from market.models import Contract
from tests.margin.test_span import array, holding, parts, spread
from tests.support.files import linear
from tests.support.firm import LARGE, MON

ROLLING, DATED = "FUT_GLDD", "FUT_GLDM_260624"


def hold_against_each_other(firm, dated):
    firm.house('base = "2010"', 'margin.house_scan."金" = { price_scan_range = 900_000, spread_rate = 50_000 }')
    firm.trade("A", f"{MON} 09:00:00", ROLLING, "buy", "open", 100, 21000)
    firm.trade("A", f"{MON} 09:00:00", dated, "sell", "open", 100, 21000)
    firm.close(MON, {LARGE: 60000, ROLLING: 21000, dated: 21000})


def test_in_the_houses_arrays(firm):
    hold_against_each_other(firm, DATED)
    assert firm.figures(MON, "risk") == (100 * 50_000 // 10,)  # a lot of either is a tenth of a standard one


def test_in_a_clearing_houses_tiers_it_is_the_nearest_month():
    tiers = (Tier(2, "202610", "202712"), Tier(1, "202606", "202609"))
    commodity = Commodity("X", tiers, (spread(100, 1, 1), spread(700, 1, 2)), scan_tiers=tiers)
    rolling, near, far = (array(linear(9000), period) for period in ("-", "202608", "202612"))
    assert parts(commodity, (3, rolling), (-3, near)).risk == [3 * 100]
    assert parts(commodity, (3, rolling), (-3, far)).risk == [2 * 3 * 9000 + 3 * 700]


@pytest.mark.parametrize("period", ["-", ""])
def test_under_alternative_var(period):
    units = [
        UnitValues("G", ALTERNATIVE, np.array([-9, 9]), "GOLD", each, Decimal("0.1")) for each in (period, "202606")
    ]
    scenarios = {"G": Scenarios(("down", "up"), 2)}
    model = VarModel({"G": Group()}, scenarios, units, Exact.zeros(2), {"GOLD": Decimal(50_000)})
    assert model.risk(holding([100, -100])) == [500_000]


def test_an_estimate_does_not_put_it_in_the_month_in_which_it_is_delisted(firm):
    hold_against_each_other(firm, "FUT_GLDM_261222")
    rolling, dated = (Contract.objects.get(name=name) for name in (ROLLING, "FUT_GLDM_261222"))
    assert rolling.last_trading_day == dated.last_trading_day
    assert not Share(dated, Fraction(1)).is_of_the_month_of(rolling)
