"""A market file's bad rows are passed over, and a closed day takes the rows that it lacked."""

from datetime import date
from decimal import Decimal

import pytest

from basics.refusals import BadInput
from margin.risk_file import import_risk
from market.bad_rows import MOST_BAD_ROWS
from market.calendar import Calendar
from market.models import Contract, OpeningPrice, SettlementPrice, SqValue
from orders.market_view import MarketView
from settlement.corrections.overrides import override_price
from tests.margin.test_missing_values import GAINS, PARAMETERS, Day, var
from tests.support.files import price_file, scenario_text, span_file, text_file
from tests.support.firm import CALL, LARGE, MINI, MON, PRICES, PUT, STAFF, TUE
from tests.tfx.books import FUTURE, HISTORY, Books

AZUKI = "FUT_REDB_261027"
TONA = "無担保コールオーバーナイト３ヵ月金利先物,x"


def priced():
    return set(SettlementPrice.objects.values_list("contract__name", flat=True))


@pytest.mark.parametrize("price", ["", "0", "-5", "n/a"])
def test_a_bad_price_of_what_is_neither_held_nor_offered_is_a_warning(firm, price):
    imported = firm.take("prices", price_file(MON, {LARGE: 60000, AZUKI: price}))
    assert f"warning: {AZUKI}, which is neither held nor offered, is passed over (line 5, 清算価格" in imported.note
    assert priced() == {LARGE}


def test_a_name_that_cannot_be_read_is_passed_over_only_if_no_contract_of_its_product_matters(firm):
    def misnamed(name):
        sound = price_file(MON, PRICES | {AZUKI: 12000})
        return text_file(sound.name, sound.text().replace(name, f"{name[:-2]}99"), "cp932")

    with pytest.raises(BadInput, match="has no real date"):
        firm.take("prices", misnamed(LARGE))
    assert "FUT_REDB_261099, which is neither" in firm.take("prices", misnamed(AZUKI)).note


def test_a_bad_price_of_what_is_held_or_offered_is_named_and_stays_a_listed_contract(firm):
    firm.trade("A", f"{MON} 09:00:00", AZUKI, "buy", "open", 1, 12000)
    note = firm.take("prices", price_file(MON, PRICES | {PUT: "", AZUKI: "0"})).note
    assert [f"{name}, which is held or offered" in note for name in (PUT, AZUKI)] == [True, True]
    assert priced() == PRICES.keys() - {PUT}
    assert Contract.objects.filter(name=PUT).exists()


def test_many_bad_rows_of_what_is_offered_refuse_the_file(firm):
    def with_blanks(count):
        return price_file(MON, {f"CAL_225_260910_{50000 + 125 * n}": "" if n < count else 100 for n in range(100)})

    with pytest.raises(BadInput, match=f"{MOST_BAD_ROWS + 1} of 100 rows held or offered are bad"):
        firm.take("prices", with_blanks(MOST_BAD_ROWS + 1))
    assert not priced()
    assert firm.take("prices", with_blanks(MOST_BAD_ROWS)).new == 100 - MOST_BAD_ROWS


def test_a_short_row_is_damage_whatever_its_contract(firm):
    sound = price_file(MON, PRICES | {AZUKI: 12345})
    with pytest.raises(BadInput, match="11 of 12 fields"):
        firm.take("prices", text_file(sound.name, sound.text().replace("12345,", ""), "cp932"))


def test_the_small_files_pass_over_only_what_concerns_nobody(firm):
    assert "小豆, which is neither" in firm.load("sq", "date,underlying,value", f"{MON},小豆,", f"{MON},日経225,1").note
    opening = ("date,instrument,price", f"{MON},{AZUKI},", f"{MON},{LARGE},60000")
    assert str(firm.load("opening-prices", *opening)).startswith(f"1 new, 0 unchanged; warning: {AZUKI}")
    assert (SqValue.objects.count(), OpeningPrice.objects.count()) == (1, 1)
    with pytest.raises(BadInput, match="it is blank"):
        firm.load("sq", "date,underlying,value", f"{TUE},日経225,")
    with pytest.raises(BadInput, match="it is blank"):
        firm.load("opening-prices", "date,instrument,price", f"{TUE},{LARGE},")


def test_tfx_files_pass_over_a_month_in_which_nothing_is_held_or_offered(firm):
    firm.trade("A", f"{MON} 09:00:00", "CAL_TONA_260617_99.125", "buy", "open", 1, "0.15")
    rows = (f"{TONA},26.03,{MON},99.275", f"{TONA},26.06,{MON},-1")
    assert "FUT_TONA_260916, which is neither" in firm.load("tfx-prices", HISTORY, *rows).note
    assert priced() == {FUTURE}
    assert "passed over" in firm.load("tfx-volatility", "date,month,volatility,tibor", f"{MON},26.06,,0.9").note
    with pytest.raises(BadInput):
        firm.load("tfx-prices", HISTORY, f"{TONA},26.03,{TUE},-1")


def lacks(*names):
    market = MarketView.current()
    contracts = Day(MON).contracts(*names)
    return [bool(market.marks.missing([each])) or each.pk in market.marks.estimated for each in contracts]


def test_a_closed_day_takes_the_prices_and_arrays_that_it_lacked(firm):
    firm.close(MON, {LARGE: 60000})
    assert lacks(MINI) == [True]
    assert firm.take("prices", price_file(MON, PRICES)).new == len(PRICES) - 1
    assert lacks(MINI) == [True]
    imported = import_risk(span_file(MON, PRICES), Calendar(), closed_through=date(2026, 6, 1))
    assert (imported.new, imported.day, lacks(MINI)) == (len(PRICES) - 1, date(2026, 6, 1), [False])


def test_a_closed_day_takes_the_var_values_and_groups_that_it_lacked(firm):
    def scenarios(values):
        return text_file("BPF_IDX_20260601_1600.csv", scenario_text(MON, values, groups={PUT: "OTHER"}))

    values = {LARGE: GAINS, MINI: [gain // 8 for gain in GAINS], PUT: [1_000_000 - gain for gain in GAINS]}
    var(firm, MON, PRICES, {LARGE: GAINS})
    firm.close(MON)
    assert lacks(MINI, PUT) == [True, True]
    with pytest.raises(BadInput, match="that day is closed"):
        firm.take("risk", scenarios(values | {LARGE: GAINS[::-1]}))
    assert [firm.take("risk", scenarios(values)).new for _ in range(2)] == [2, 0]
    assert lacks(MINI, PUT) == [False, True]
    more = text_file("VaRParameter_20260601_1600.csv", PARAMETERS + "0,VAR,L02,OTHER,97.5,0\r\n")
    assert (firm.take("risk", more).new, lacks(PUT)) == (1, [False])
    assert Day(MON, estimating=False).risk({MINI: 1}) == 395_000 // 8


def test_a_closed_day_takes_tfxs_prices_and_volatilities(firm):
    firm.close(MON, PRICES)
    Books(firm).prices(MON)
    assert {FUTURE, "CAL_TONA_260617_99.125"} <= priced()


def test_var_values_are_found_for_a_typed_price_by_the_code_of_a_day_nearby(firm):
    firm.take("prices", price_file(MON, PRICES))
    var(firm, TUE, PRICES | {MINI: ""}, {MINI: GAINS})
    override_price(date(2026, 6, 2), MINI, Decimal(60005), "A test", STAFF)
    assert Day(TUE, estimating=False).risk({MINI: 1}) == 395_000


@pytest.mark.parametrize("price", ["", 1005])
def test_a_typed_price_stands_and_gains_the_rest_of_its_row_from_the_file(firm, price):
    var(firm, MON, PRICES | {CALL: ""}, {CALL: [1_000_000 + gain for gain in GAINS]})
    override_price(date(2026, 6, 1), CALL, Decimal(1000), "A test", STAFF)
    imported = firm.take("prices", price_file(MON, PRICES | {CALL: price}))
    assert (imported.new, "keeps the price that staff gave, 1000, not 1005" in imported.note) == (1, bool(price))
    day = Day(MON, estimating=False)
    assert (day.price(CALL), day.risk({CALL: 1})) == (1000, 395_000)
