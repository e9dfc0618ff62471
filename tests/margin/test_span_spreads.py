"""E2 and E5 are from ICE Clear US, "SPAN Margin System" (2015); E9 is JPX's illustration."""

from decimal import Decimal

import numpy as np
import pytest

from basics.refusals import BadInput
from margin.span.model import SpanModel
from margin.span.parameters import Commodity, Definitions, SpotRate, Tier
from margin.span.xml_file import read_xml
from margin.valuation import requirement
from market.products import Kind
from tests.margin.test_span import array, holding, parts, spread
from tests.support.files import ONE_TIER, linear, span_text, text_file, usual_array
from tests.support.firm import LARGE, MINI, MON

JUNE, SEPTEMBER, DECEMBER = "202606", "202609", "202612"


def test_e2_inter_commodity_credit():
    tf = [-256, 289, -1054, -525, 459, 1000, -1932, -1432, 1083, 1606, -2884, -2425, 1620, 2106, -3176, 1097]
    rf = [-362, 240, -1205, -728, 443, 1182, -2080, -1711, 1203, 2081, -2983, -2703, 1914, 2919, -2871, 1769]
    model = SpanModel(
        Definitions({code: Commodity(code) for code in ("TF", "RF")}, (spread("0.8", "TF", "RF"),)),
        [array(tf, delta="0.5661", commodity="TF"), array(rf, delta="0.8754", commodity="RF")],
    )
    found = {code: (p.scan, p.credit, p.risk) for code, p in model.parts(holding([100, -80])).items()}
    assert found == {"TF": ([210_600], [147_720], [62_880]), "RF": ([238_640], [143_924], [94_716])}
    assert model.risk(holding([100, -80])) == [157_596]
    assert model.risk(holding([100, 80])) == [210_600 + 80 * 2919]  # on the same side, nothing is credited


@pytest.mark.parametrize(("in_spreads", "spot"), [(0, 400), (10, 430)])
def test_e5_spot_charge(in_spreads, spot):
    rates = (SpotRate(JUNE, Decimal(in_spreads), Decimal(200)),)
    commodity = Commodity("X", (Tier(1),), (spread(100, 1, 1),), spot_rates=rates)
    result = parts(commodity, (5, array(period=JUNE)), (-3, array(period=SEPTEMBER)))
    assert (result.intra, result.spot, result.risk) == ([300], [spot], [300 + spot])


def test_e9_two_indexes():
    """The source assumes the scan risks and credits. These arrays and ratios are made up to give them."""
    call = array([100_000 + loss for loss in linear(200_000)], SEPTEMBER, "0.5", Kind.CALL, commodity="NK")
    futures = [array(linear(600_000), month, commodity="NK") for month in (SEPTEMBER, DECEMBER)]
    commodities = {"NK": Commodity("NK", (Tier(1),), (spread(100_000, 1, 1),)), "TOPIX": Commodity("TOPIX")}
    model = SpanModel(
        Definitions(commodities, (spread("0.7", "NK", "TOPIX", (3, 4)),)),
        [*futures, call, array(linear(500_000), SEPTEMBER, commodity="TOPIX")],
    )
    held = holding([10 - 5, -3, -1, 1 - 3])
    found = {code: (p.scan, p.intra, p.credit) for code, p in model.parts(held).items()}
    assert found == {"NK": ([900_000], [300_000], [700_000]), "TOPIX": ([1_000_000], [0], [700_000])}
    assert model.risk(held) == [800_000]
    assert requirement(model.risk(held), Decimal(1), np.array([-900_000]), np.array([0])) == [1_700_000]


def from_xml(names, commodity=ONE_TIER, edit=lambda text: text):
    read = read_xml(text_file("day.spn", edit(span_text(MON, {name: usual_array(name) for name in names}, commodity))))
    return SpanModel(read.definitions, list(read.arrays.values()))


def test_a_period_spread_comes_before_a_tier_spread():
    legs = "".join(f"<pLeg><pe>{pe}</pe><rs>{rs}</rs><i>1</i></pLeg>" for pe, rs in ((JUNE, "A"), (SEPTEMBER, "B")))
    periods = f"<dSpread><spread>2</spread><rate><val>1000</val></rate>{legs}</dSpread>"
    model = from_xml(["FUT_225_260611", LARGE, "FUT_225_261210"], ONE_TIER + periods)
    assert model.parts(holding([3, -1, -4]))["NK225"].intra == [1000 + 2 * 50_000]


def test_months_in_different_scan_tiers_do_not_offset():
    tiers = (
        f"<scanTiers><tier><tn>1</tn><ePe>{SEPTEMBER}</ePe></tier><tier><tn>2</tn><sPe>202610</sPe></tier></scanTiers>"
    )
    model = from_xml(["FUT_225_260611", LARGE, "FUT_225_261210"], tiers)
    assert model.risk(holding([3, -1, -1])) == [(2 + 1) * 3_000_000]


def test_a_spot_charge_from_a_file():
    spot = f"<spotRate><pe>{JUNE}</pe><sprd>7</sprd><outr>100</outr></spotRate>"
    assert from_xml(["FUT_225_260611", LARGE], ONE_TIER + spot).risk(holding([-3, 1])) == [6_000_000 + 50_000 + 207]


def minis_apart(rate, method="W", section="interSpreads"):
    """Gives the mini a commodity of its own, with a spread against the large future's."""
    legs = "".join(f"<tLeg><cc>{cc}</cc><rs>{rs}</rs><i>1</i></tLeg>" for cc, rs in (("NK225", "A"), ("MINI", "B")))
    between = (
        f"<dSpread><spread>1</spread><chargeMeth>{method}</chargeMeth><rate><val>{rate}</val></rate>{legs}</dSpread>"
    )
    link = "<pfLink><exch>OSE</exch><pfId>NK225MF"
    return lambda text: text.replace(link, f"</ccDef><ccDef><cc>MINI</cc>{link}").replace(
        "</clearingOrg>", f"<{section}>{between}</{section}></clearingOrg>"
    )


@pytest.mark.parametrize("rate", ["0.6", "60"])
def test_an_inter_commodity_credit_from_a_file(rate):
    # Half a large lot is spread. Each side is credited 60% of 1,500,000.
    model = from_xml([LARGE, MINI], "", minis_apart(rate))
    assert model.risk(holding([1, -5])) == [3_000_000 + 1_500_000 - 2 * 900_000]


@pytest.mark.parametrize(
    ("edit", "cause"),
    [(minis_apart(1, method="F"), "the chargeMeth F between"), (minis_apart(1, section="superSpreads"), "a super")],
)
def test_other_kinds_of_credit_are_refused_by_name(edit, cause):
    with pytest.raises(BadInput, match=cause):
        from_xml([LARGE, MINI], "", edit)
