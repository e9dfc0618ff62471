import json
from collections import Counter
from decimal import Decimal

import pytest
from django.db import connection, transaction

from basics.files import InputFile
from basics.refusals import BadInput
from market import price_file as jpx
from market.calendar import Calendar
from market.models import PriceFile, SettlementPrice
from tests.support.files import price_file, price_text, text_file
from tests.support.firm import CALL, LARGE, MINI, MON, PUT, TUE


def real(shared, day):
    return InputFile.read(shared / f"data/jpx/rb{day}.csv.xz")


def edited(old, new, name="rb20260601.csv"):
    text = price_text({LARGE: 60000, PUT: 1500})
    assert old in text
    return text_file(name, text.replace(old, new), "cp932")


def test_a_real_file_gives_the_catalogues_contracts_and_counts_the_rest(firm, shared):
    imported = firm.take("prices", real(shared, 20260702))
    assert str(imported) == "13,342 new, 0 unchanged; 30,351 rows of other products passed over"
    call = SettlementPrice.objects.get(contract__name="CAL_225_260910_68750")
    assert (call.price, call.theoretical_price, call.volatility) == (4125, 4122, Decimal("33.7345"))
    futures = Counter(SettlementPrice.objects.filter(contract__kind="FUT").values_list("contract__product", flat=True))
    assert [futures[f"FUT_{symbol}"] for symbol in ("225", "225M", "225MC", "TOA3M", "GLDD")] == [19, 16, 4, 20, 1]
    assert futures.total() == 19 + 16 + 4 + 201


def test_the_planner_knows_of_a_first_files_rows_though_a_dry_run_left_it_thinking_the_tables_empty(firm, shared):
    with transaction.atomic():
        firm.take("prices", real(shared, 20260702))
        transaction.set_rollback(True)
    connection.cursor().execute("ANALYZE market_contract, market_settlementprice")
    firm.take("prices", real(shared, 20260702))
    (plan,) = json.loads(SettlementPrice.objects.select_related("contract").explain(format="json"))
    assert plan["Plan"]["Plan Rows"] == pytest.approx(13_342, rel=0.2)


def test_the_calendar_derives_the_period_and_expiry_of_every_real_contract(shared):
    rows = jpx.read(real(shared, 20260611), Calendar()).rows
    assert len(rows) == 12_928
    assert all(row["terms"].could_be_listed(Calendar()) for row in rows)
    assert all(row["terms"].period(Calendar()) == row[jpx.PERIOD] for row in rows)


def test_a_real_file_under_another_days_name_is_refused(firm, shared):
    with pytest.raises(BadInput, match="prices of 2026-06-01, not 2026-06-02"):
        firm.take("prices", InputFile("rb20260602.csv", real(shared, 20260601).content))


def test_a_real_file_cut_at_a_line_end_after_the_nikkei_rows_is_refused(firm, shared):
    firm.take("prices", real(shared, 20260601))
    cut = b"".join(real(shared, 20260602).content.splitlines(keepends=True)[:30_000])
    with pytest.raises(BadInput, match="line 30000: the file seems truncated"):
        firm.take("prices", InputFile("rb20260602.csv", cut))


def test_a_file_cut_anywhere_is_refused(firm):
    prices = {LARGE: 60000, PUT: 1500}
    firm.take("prices", text_file("rb20260601.csv", price_text({LARGE: 1}) + _other_products(), "cp932"))
    whole = (price_text(prices) + _other_products()).encode("cp932")
    for length in range(whole.index(b"FUT_TPX_451201") + 1):
        with pytest.raises(BadInput):
            firm.take("prices", InputFile("rb20260602.csv", whole[:length]))
    assert not PriceFile.objects.filter(day=TUE).exists()


def _other_products():
    return "".join(f"1,FUT_TPX_45120{n},,204512,,1,1,1,,1,,TOPIX\r\n" for n in range(1, 6))


def test_flex_contracts_are_passed_over(firm):
    assert str(firm.take("prices", edited(PUT, "PUT_225_260910XS_60000.00"))).startswith("1 new")


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        (",1500,", ",,", f"line 5, column 銘柄名称: {PUT} has no settlement price"),
        (",1500,", ",-5,", "line 5, column 清算価格: -5 cannot be"),
        (",,60000,1,", ",,0,1,", "line 4, column 清算価格: 0 cannot be"),
        (",PUT,", ",CAL,", "line 5, column PUT/CAL: CAL does not agree"),
        ("202609,60000", "202609,61000", "line 5, column 権利行使価格: 61000 does not agree"),
        (LARGE, "FUT_225_261340", "line 4, column 銘柄名称: FUT_225_261340 has no real date"),
        ("清算価格", "価格", "line 3, column 清算価格: the header lacks"),
    ],
)
def test_a_file_with_as_many_bad_rows_as_good_is_refused_with_their_places(firm, old, new, problem):
    with pytest.raises(BadInput, match=problem):
        firm.take("prices", edited(old, new))
    assert not SettlementPrice.objects.exists()


@pytest.mark.parametrize(
    ("name", "cause"), [("prices.csv", "only in its name"), ("rb20260606.csv", "not a business day")]
)
def test_the_name_must_give_a_business_day(firm, name, cause):
    with pytest.raises(BadInput, match=cause):
        firm.take("prices", edited(LARGE, LARGE, name))


def test_a_second_file_may_add_prices_and_changes_one_only_with_replace_before_the_close(firm):
    firm.take("prices", price_file(MON, {LARGE: 60000}))
    assert firm.take("prices", price_file(MON, {LARGE: 60000, MINI: 60005})).new == 1
    with pytest.raises(BadInput, match="already imported with 清算価格 60000, not 60010"):
        firm.take("prices", price_file(MON, {LARGE: 60010}))
    firm.take("prices", price_file(MON, {LARGE: 60010}), replace=True)
    assert list(SettlementPrice.objects.values_list("price", flat=True)) == [60010]

    firm.close(MON)
    assert firm.take("prices", price_file(MON, {LARGE: 60010})).new == 0
    for prices in ({LARGE: 60020}, {LARGE: 60020, CALL: 5}):
        with pytest.raises(BadInput):
            firm.take("prices", price_file(MON, prices), replace=True)
    assert firm.take("prices", price_file(MON, {LARGE: 60010, CALL: 5})).new == 1
