"""Osaka's other futures."""

import csv
from datetime import date
from decimal import Decimal

import pytest

from basics.files import InputFile
from basics.refusals import Refusal
from market.calendar import Calendar
from market.expiry import Month
from market.price_limits import UP, Limits, Trip
from market.products import Terms, catalogue, product_named_in, products_of
from market.sessions import session_for, sessions_of, trading_day
from oversight.models import Notice
from settlement.review.audit import audit
from tests.support.files import scenario_text, text_file
from tests.support.firm import LARGE, MON, TUE, WED, moment, ticket


def test_the_rules_give_the_last_trading_days_and_the_months_of_the_real_files(shared):
    seen, calendar = set(), Calendar()
    for path in sorted((shared / "data/jpx").iterdir()):
        day, listed = date.fromisoformat(path.name[2:10]), {}
        for row in csv.reader(line for line in InputFile.read(path).text().splitlines() if ",FUT_" in line):
            if (product := product_named_in(row[1])) and row[3] != "-":
                month = Month(int(row[3][:4]), int(row[3][4:]))
                assert f"{product.last_trading_day(month, calendar):%y%m%d}" == row[1][-6:], row[1]
                assert (Terms.parse(row[1]).period(calendar), product.underlying) == (row[3], row[11])
                listed.setdefault(product, []).append(month)
            seen.add(product and product.key)
        for product, months in listed.items():
            # A mini's new month is listed with the standard's, a day after its own old month has gone.
            ours = product.listed_months(day, calendar)
            assert sorted(months) in (ours, ours[:-1] if product.expiry.startswith("mini") else ours), product.key
    assert seen - {None} == {key for key in products_of("OSE") if key.startswith("FUT")}


def test_silver_and_palladium_months_before_june_2024_have_the_old_unit():
    names = ("FUT_SILV_240424", "FUT_SILV_240625", "FUT_PALD_240424", "FUT_PALD_240625")
    assert [Terms.parse(name).multiplier for name in names] == [10_000, 30_000, 500, 3_000]


def test_a_firm_corrects_an_unconfirmed_fact_in_its_own_file(tmp_path, monkeypatch):
    monkeypatch.setenv("KAKEME_PRODUCTS", str(tmp_path / "products.toml"))
    (tmp_path / "products.toml").write_text("FUT_RNP.multiplier = 10_000")
    assert catalogue.__wrapped__()["FUT_RNP"].multiplier == 10_000
    (tmp_path / "products.toml").write_text("FUT_RNP.multiplyer = 1")
    with pytest.raises(Refusal, match="multiplyer"):
        catalogue.__wrapped__()


def test_each_product_has_its_own_sessions():
    calendar, after_holidays = Calendar(), date(2026, 9, 24)
    hours = [catalogue()[f"FUT_{symbol}"].hours for symbol in ("GLD", "JBL", "TAIX", "RSS3")]
    assert [len(sessions_of(calendar, after_holidays, each)) for each in hours] == [8, 2, 4, 8]
    assert session_for(calendar, moment(f"{MON} 18:00"), hours[3]).closes == moment(f"{MON} 19:00")
    bonds = session_for(calendar, moment(f"{MON} 09:00"), hours[1])
    times = ("10:59", "11:00", "12:00", "12:30", "15:00")
    assert [bonds.is_continuous(moment(f"{MON} {at}")) for at in times] == [True, False, False, True, False]
    assert [str(trading_day(calendar, moment(f"{MON} 15:30"), each)) for each in hours[:2]] == [MON, TUE]


@pytest.mark.parametrize(
    ("symbol", "centre", "uppers"),
    [
        ("JBL", "128.74", ["130.74", "131.74"]),
        ("GLD", "23301", ["24466", "25631", "26796"]),
        ("TAIX", "46030", ["50633"]),
        ("NVI", "33.7", ["43.7", "48.7", "53.7", "58.7"]),
    ],
)
def test_price_limits_widen_by_the_products_own_steps(symbol, centre, uppers):
    product = catalogue()[f"FUT_{symbol}"]
    for level, upper in enumerate(map(Decimal, uppers)):
        limits = Limits("table", product, Decimal(centre), Decimal(0), Decimal(product.tick), [Trip(UP, level)])
        assert limits.band().upper == upper
        assert bool(limits.tripped_by(upper)) == (level + 1 < len(uppers) or symbol == "NVI")


def offer(firm, name, underlying, *more):
    product = "_".join(name.split("_")[:2])
    firm.house(
        'base = "current"',
        'margin.method = "span"',
        f'margin.house_scan."{underlying}" = {{ price_scan_range = 900_000, spread_rate = 0 }}',
        f'orders.products = ["{product}"]',
        f"fees.{product} = {{ per_lot = 110 }}",
        *more,
    )


def buy_two(firm, name, price, first, second, others):
    """On the second of two days, by an order."""
    firm.fund("A", f"{first} 08:00:00", 9_000_000)
    firm.close(first, others | {name: price})
    firm.place(f"{second} 10:00", ticket("buy open 2", price, name))
    firm.quote(f"{second} 10:01", name, "ask", price)


@pytest.mark.parametrize(
    ("name", "underlying", "days", "bought", "settled", "final", "risk", "pnl", "amount"),
    [
        ("FUT_TPX_260611", "TOPIX", "06-10 06-11 06-12", "3938.5", "3940", "3951.27", 1_800_000, 30_000, 255_400),
        ("FUT_JBLM_260612", "長期国債", "06-11 06-12 06-15", "128.745", "128.7", "128.81", 180_000, -9_000, 13_000),
        (
            "FUT_TOA3M_260616",
            "無担保コールO/N物レート",
            "06-15 06-16 06-17",
            "99.2725",
            "99.275",
            "99.2731",
            1_800_000,
            1_250,
            300,
        ),
        ("FUT_GLDM_260624", "金", "06-23 06-24 06-25", "23300.5", "23290", "23350", 180_000, -2_100, 9_900),
        ("FUT_GLDD", "金", "12-21 12-22 12-23", "23461", "23470", "23402", 180_000, 1_800, -11_800),
    ],
)
def test_a_cash_settled_product_goes_from_an_order_to_its_final_settlement(
    firm, name, underlying, days, bought, settled, final, risk, pnl, amount
):
    first, last, sq_day = (f"2026-{day}" for day in days.split())
    offer(firm, name, underlying)
    other = {"FUT_225_270311": 60000}
    buy_two(firm, name, bought, first, last, other)
    firm.close(last, other | {name: settled})
    assert firm.figures(last, "risk", "futures_pnl", "pending") == (risk, pnl, -220)
    firm.market(sq_day, other)
    with pytest.raises(Refusal, match="no SQ value"):
        firm.close(sq_day)
    firm.sq(sq_day, final, name if name == "FUT_GLDD" else underlying)
    firm.close(sq_day)
    assert (firm.report("closures"), audit()) == ([f"{sq_day},A,{name},long,sq,2,{final},{amount},220"], [])


@pytest.mark.parametrize(
    ("name", "underlying", "bought", "settled", "amount"),
    [
        ("FUT_JBL_260615", "長期国債", "128.74", "128.69", -100_000),
        ("FUT_SOYB_260615", "大豆", "64000", "64130", 6_500),
    ],
)
def test_a_physical_product_is_warned_of_and_closed_before_delivery(firm, name, underlying, bought, settled, amount):
    offer(firm, name, underlying)
    prices = {LARGE: 60000, name: settled}
    buy_two(firm, name, bought, "2026-06-04", "2026-06-05", {LARGE: 60000})
    firm.close("2026-06-05", prices)
    assert not Notice.objects.exists()
    for day in ("08", "09", "10", "11"):
        firm.run_due(f"2026-06-{day} 08:00")
        firm.close(f"2026-06-{day}", prices)
    assert Notice.objects.get().figures == {"name": name, "day": "2026-06-12"}
    resting = firm.place("2026-06-12 08:00", ticket("sell close 1", settled, name))
    assert firm.outcome("2026-06-12 08:00", ticket("buy open 1", settled, name)) == "contract_not_trading"
    firm.close("2026-06-12", prices)
    resting.refresh_from_db()
    assert (resting.ending, firm.report("closures")) == (
        "delivery",
        [f"2026-06-12,A,{name},long,forced,2,{settled},{amount},220"],
    )


def test_a_product_has_its_own_tick_and_limits_and_takes_none_of_the_nikkeis(firm):
    name = "FUT_RSS3_261124"
    offer(firm, name, "ゴム(RSS3)", "orders.limits.FUT_RSS3 = { position = 5, order = 3 }", "orders.futures_limit = 1")
    buy_two(firm, name, "406.7", MON, TUE, {LARGE: 60000})
    tickets = [("1", "406.75"), ("1", "447.4"), ("4", "406.7"), ("3", "447.3")]
    outcomes = [firm.outcome(f"{TUE} 11:00", ticket(f"buy open {lots}", price, name)) for lots, price in tickets]
    assert outcomes == ["off_tick", "outside_price_limit", "position_limit", "accepted"]
    assert firm.outcome(f"{TUE} 11:00", ticket("sell open 4", "406.7", name)) == "order_too_large"
    assert firm.outcome(f"{TUE} 11:00", ticket("buy open 1", 60000)) == "contract_not_trading"


def test_a_bond_traded_at_night_before_the_cut_off_waits_for_the_next_close(firm):
    name = "FUT_JBL_260914"
    offer(firm, name, "長期国債")
    firm.trade("A", f"{MON} 15:29:59", name, "buy", "open", 1, "128.74")
    firm.trade("A", f"{MON} 15:30:00", name, "buy", "open", 2, "128.74")
    for day in (MON, TUE):
        firm.close(day, {LARGE: 60000, name: "128.74"})
    assert [firm.valuation(day)["risk"] for day in (MON, TUE)] == [900_000, 2_700_000]


def test_each_family_of_products_has_a_var_file_of_its_own(firm):
    gold = "FUT_GLD_260826"
    firm.house('base = "current"')
    for name, side in ((LARGE, "buy"), (gold, "sell")):
        firm.trade("A", f"{WED} 10:00:00", name, side, "open", 1, 20000)
    firm.market(WED, {LARGE: 20000, gold: 20000})
    metals = scenario_text(WED, {gold: [-400_000, 700_000]}, groups={gold: "PME"}, spread_risk=1)
    firm.take("risk", text_file("VaRParameter_20260603_1600.csv", "0,VAR,1,IDX_IDX,50,0\n2,ASRATIO,1,PME,,X,0\n"))
    firm.take("risk", text_file("BPF_IDX_20260603_1600.csv", scenario_text(WED, {LARGE: [-30_000, 10_000]})))
    with pytest.raises(Refusal, match=f"{gold} has no usable values"):
        firm.close(WED)
    firm.take("risk", text_file("BPF_PME_20260603_1600.csv", metals))
    firm.close(WED)
    assert firm.valuation(WED)["risk"] == 30_000 + 700_000
