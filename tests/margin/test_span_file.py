import pytest

from basics.refusals import BadInput
from margin.models import SpanArray
from margin.span.xml_file import read_xml
from tests.support.files import linear, price_file, span_file, span_text, text_file, usual_array
from tests.support.firm import LARGE, MINI, MON, PUT

TEXT = span_text(MON, {name: usual_array(name) for name in (LARGE, PUT)})
OTHER = "<dSpread><spread>1</spread><tLeg><cc>NK225</cc></tLeg><tLeg><cc>TOPIX</cc></tLeg></dSpread>"


def edited(old, new, text=TEXT):
    assert old in text
    return text_file("day.spn", text.replace(old, new, 1))


def test_tiers_ratios_and_priorities_come_from_the_file(firm):
    def definition(priority, rate, legs):
        legs = "".join(f"<tLeg><tn>{tier}</tn><rs>{side}</rs><i>{ratio}</i></tLeg>" for tier, side, ratio in legs)
        return f"<dSpread><spread>{priority}</spread><rate><val>{rate}</val></rate>{legs}</dSpread>"

    commodity = (
        "<intraTiers><tier><tn>1</tn><sPe>202606</sPe><ePe>202609</ePe></tier>"
        "<tier><tn>2</tn><sPe>202612</sPe><ePe>209912</ePe></tier></intraTiers>"
        + definition(10, 7000, [(1, "A", 1), (1, "B", 1)])
        + definition(9, 1000, [(1, "A", 1), (2, "B", 3)])
    )
    held = {"FUT_225_260611": ("buy", 1), MINI: ("sell", 10), "FUT_225_261210": ("sell", 1)}
    for name, (side, quantity) in held.items():
        firm.trade("A", f"{MON} 09:00:00", name, side, "open", quantity, 60000)
    firm.take("prices", price_file(MON, dict.fromkeys(held, 60000)))
    firm.take("risk", text_file("day.spn", span_text(MON, {name: usual_array(name) for name in held}, commodity)))
    firm.close(MON)
    # Net short one lot. A third of a spread at 1,000 comes first, and leaves two thirds at 7,000.
    assert firm.figures(MON, "risk") == (3_000_000 + 5000,)


def test_an_option_on_a_future_counts_in_the_futures_period():
    under = "<pe>202608</pe><undC><pfId>NK225F</pfId><cId>202609</cId></undC><opt>"
    arrays = read_xml(edited("<pe>202609</pe><opt>", under, TEXT.replace("oopPf", "oofPf"))).arrays
    assert arrays["NK225E 202608 PUT 60000"].period == "202609"


def test_what_cannot_affect_the_catalogues_products_is_passed_over():
    spreads = f"<interSpreads><dSpread/>{OTHER}</interSpreads></clearingOrg>"
    text = TEXT.replace("</ccDef>", "<spotRate><pe>202606</pe><sprd>0</sprd><outr>0</outr></spotRate></ccDef>")
    assert read_xml(edited("</clearingOrg>", spreads, text)) == read_xml(text_file("day.spn", TEXT))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</spanFile>", "", "not well-formed XML"),
        ("<spanFile>", '<!DOCTYPE spanFile [<!ENTITY a "1">]><spanFile>', "entities are not expanded"),
        ("<a>0</a>", "", "line 4, column a: NK225F 202609 FUT has 15 values"),
        ("<a>0</a>", "<a/>", "line 4, column a: it is blank"),
        ("<a>0</a>", "<a>NaN</a>", "line 4, column a: 'NaN' is out of range"),
        ("<d>1</d>", "", "line 4, column d: <ra> lacks it"),
        ("<sc>1</sc>", "", "column sc: <pfLink> lacks it"),
        ("<isSetl>1", "<isSetl>0", "intraday file"),
        ("20260601", "20260606", "not a business day"),
        ("<pfId>NK225F", "<pfId>7", "no pfLink joins NK225F"),
        ("<tn>1</tn><rs>B", "<tn>2</tn><rs>B", "there is no tier 2"),
        ("</ra>", "</ra><ra/>", "more than one rate set is not supported"),
        ("<chargeMeth>F", "<chargeMeth>W", "the chargeMeth W is not supported"),
        ("</dSpread>", "<pLeg/></dSpread>", "legs are not all tLeg or all pLeg"),
        ("</somTiers>", "<tier/></somTiers>", "more than one tier in somTiers"),
        ("</ccDef>", "<spotMeth>BASIS</spotMeth></ccDef>", "the spotMeth BASIS"),
        ("</ccDef>", "<capAnov>1</capAnov></ccDef>", "a cap on net option value"),
        ("JPY", "USD", "a currency other than yen"),
    ],
)
def test_a_damaged_file_or_an_unsupported_feature_is_refused_by_name(firm, old, new, cause):
    with pytest.raises(BadInput, match=cause):
        firm.take("risk", edited(old, new))
    assert not SpanArray.objects.exists()


def test_a_second_file_may_add_arrays_and_changes_one_only_with_replace(firm):
    firm.take("risk", span_file(MON, [LARGE]))
    assert firm.take("risk", span_file(MON, [LARGE, PUT])).new == 1
    wider = text_file("day.spn", span_text(MON, {LARGE: (linear(6_000_000), 1)}))
    with pytest.raises(BadInput, match="NK225F 202609 FUT had other values"):
        firm.take("risk", wider)
    firm.take("risk", wider, replace=True)
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.take("prices", price_file(MON, {LARGE: 60000}))
    firm.close(MON)
    assert firm.figures(MON, "risk") == (6_000_000,)
    with pytest.raises(BadInput, match="that day is closed"):
        firm.take("risk", span_file(MON, [LARGE]), replace=True)
