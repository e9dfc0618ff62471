"""From listing to the future's final settlement. One lot is 250,000 yen for 1.0."""

import hashlib
from collections import Counter
from datetime import date, timedelta

import pytest
from django.db.models import Sum
from hypothesis import given
from hypothesis import strategies as st

from accounts.house import House
from basics.refusals import BadInput, Refusal, RuleRefusal
from ledger.allocation import ShortLot, allocate
from ledger.models import Entry
from market.calendar import Calendar
from market.models import Contract, SettlementPrice
from orders.entry import exercise
from orders.funds.figures import Figures
from oversight.models import Notice
from settlement.review.audit import audit
from tests.support import firm as nikkei
from tests.support.files import linear, span_text, text_file
from tests.support.firm import LARGE, moment, staff, ticket
from tests.support.web import Api, customer, signed_in, text_of
from tests.tfx.books import CALL, FRI, FUTURE, HOUSE, LAST, MON_15, PUT, SQ_DAY, THU, TUE, TUE_16, WED
from tfx.premiums import premiums


def fixings(firm, percent):
    days = (date(2026, 3, 18) + timedelta(n) for n in range(91))
    firm.load(
        "tona", "date,value", *(f"{day},{percent}" for day in days if Calendar().is_business_day(day)), replace=True
    )


def drawn(day, lots, quantity):
    """As the manual tells an auditor to repeat it."""
    seed = f"s|{day}|{CALL}|customer"
    tickets = [
        (f"{seed}|{who}|{reference}|{n + 1}", who) for who, (reference, held) in lots.items() for n in range(held)
    ]
    return Counter(
        who for _, who in sorted(tickets, key=lambda each: hashlib.sha256(each[0].encode()).hexdigest())[:quantity]
    )


def test_several_customers_from_listing_to_final_settlement(tfx):
    for day, method in ((TUE, "oldest"), (WED, "pro_rata"), (THU, "random")):
        tfx.house(f"effective_from = {day}", f'assignment = {{ method = "{method}", seed = "s" }}')
    # Tuesday: A buys 60 calls by an order. C, D and E sell 30, 20 and 10, and B buys puts from E.
    tfx.place(f"{TUE} 09:00", ticket("buy open 60", "0.152", CALL))
    tfx.quote(f"{TUE} 09:01", CALL, "ask", "0.152")
    sales = [f"S{who},{who},{TUE} 10:0{n}:00,{CALL},sell,open,{30 - 10 * n},0.15" for n, who in enumerate("CDE")]
    puts = [f"P{who},{who},{TUE} 11:00:00,{PUT},{side},open,4,0.002" for who, side in (("B", "buy"), ("E", "sell"))]
    tfx.load("executions", nikkei.EXECUTIONS_HEADER, *sales, *puts)
    tfx.end(TUE)
    assert tfx.figures(TUE, "pending", "net_option_value") == (-60 * 38_000 - 60 * 110, 60 * 37_500)
    paid = premiums(date.fromisoformat(TUE), Calendar(), House.load())
    assert paid[1:] == ("TFX", 2_280_000 + 2_000, 2_250_000 + 2_000, -30_000, moment(f"{WED} 11:00"), 128 * 55)

    # Early exercise at 17:00, assigned to the oldest sale. Both sides' margin shows the 0.15 at once.
    tfx.instruct(f"{TUE} 16:30", "A", 6)
    tfx.notice(TUE, 6)
    before = {who: tfx.funds(f"{TUE} 16:59", who).margin_received for who in "AC"}
    assert tfx.held(FUTURE) == {}
    after = {who: tfx.funds(f"{TUE} 17:00", who).margin_received - before[who] for who in "AC"}
    assert (tfx.held(FUTURE), after) == ({"A": 6, "C": -6}, {"A": 6 * 37_500, "C": -6 * 37_500})
    assert Notice.objects.get(kind="assigned_future").created_at == moment(f"{TUE} 17:00")
    tfx.end(WED)
    assert [tfx.valuation(day)["futures_pnl"] for day in (TUE, WED)] == [0, 6 * 37_500]

    # Pro rata: 10 of 24, 20 and 10 are 4.44, 3.70 and 1.85.
    tfx.notice(WED, 10)
    tfx.end(THU)
    assert tfx.held(FUTURE) == {"A": 6, "C": -10, "D": -4, "E": -2}
    # By lot: 9 of the 20, 16 and 8 that are left.
    tfx.notice(THU, 9)
    lucky = drawn(THU, {"C": ("SC", 20), "D": ("SD", 16), "E": ("SE", 8)}, 9)
    for day in (FRI, MON_15, TUE_16):
        tfx.end(day)
    assert tfx.held(CALL) == {"A": 54, "C": lucky["C"] - 20, "D": lucky["D"] - 16, "E": lucky["E"] - 8}

    # Expiry at 99.272. A declines 4 and the other 50 are exercised; the puts lapse; all 35 shorts are assigned.
    tfx.instruct(f"{LAST} 14:30", "A", 4, "decline")
    tfx.prices(LAST, "99.272")
    (waiting,) = tfx.run_due(f"{LAST} 14:45")
    assert (waiting.name, tfx.held(FUTURE)["A"]) == ("expiry", 56)
    tfx.notice(LAST, 35)
    tfx.end(LAST, "99.272")
    assert (tfx.held(CALL), tfx.held(PUT), tfx.held(FUTURE)) == ({}, {}, {"A": 56, "C": -30, "D": -20, "E": -10})
    assert tfx.figures(LAST, "futures_pnl", "risk") == (56 * 36_750, 56 * 30_000)

    # 0.727% compounded for 91 days is 0.7276%, so 99.272; 0.73% is not.
    fixings(tfx, "0.73")
    with pytest.raises(Refusal, match=r"ends at 99\.272, but compounded TONA gives 99\.269"):
        tfx.end(SQ_DAY)
    fixings(tfx, "0.727")
    tfx.end(SQ_DAY)
    gain = 36_750  # (99.272 − 99.125) × 250,000
    expected = {
        "A": -60 * (38_000 + 110) + 56 * (gain - 220),
        "B": -4 * (500 + 110),
        "C": 30 * (37_500 - 110 - gain - 220),
        "D": 20 * (37_500 - 110 - gain - 220),
        "E": 10 * (37_500 - 110 - gain - 220) + 4 * (500 - 110),
    }
    assert {who: sum(tfx.figures(SQ_DAY, "cash", "pending", account=who)) - 100_000_000 for who in "ABCDE"} == expected
    books = Counter()
    for debit, credit, yen in Entry.objects.values_list("debit", "credit").annotate(Sum("amount")):
        books.update({debit: yen, credit: -yen})
    fees = 128 * 110 + 116 * 220
    assert (books["exchange_fees"], books["fees"]) == (128 * 55, -fees)
    assert books["clearing"] == sum(expected.values()) + fees - 128 * 55
    assert (tfx.held(FUTURE), audit()) == ({}, [])


@given(
    method=st.sampled_from(["oldest", "random", "pro_rata"]),
    held=st.lists(st.tuples(st.sampled_from("ABCD"), st.integers(1, 30)), min_size=1, max_size=8),
    share=st.fractions(0, 1),
)
def test_the_shares_always_add_up_to_the_notice(method, held, share):
    lots = [ShortLot(n, account, f"E{n}", quantity) for n, (account, quantity) in enumerate(held)]
    quantity = int(share * sum(lot.quantity for lot in lots))
    taken = allocate(method, lots, quantity, "seed")
    assert sum(taken.values()) == quantity
    assert all(0 < part <= lots[lot].quantity for lot, part in taken.items())


def test_a_nikkei_option_is_assigned_in_part_by_the_same_methods(firm):
    put = "PUT_225_260611_60000"
    firm.house('base = "2010"', 'assignment.method = "pro_rata"')
    for account, lots in (("A", 6), ("B", 3)):
        firm.trade(account, f"{nikkei.LAST_TRADING_DAY} 10:00:00", put, "sell", "open", lots, 100)
    firm.close(nikkei.LAST_TRADING_DAY, {put: 100})
    with pytest.raises(BadInput, match="assigns 10, but the books have 9 short"):
        firm.load("assignments", "date,instrument,quantity", f"{nikkei.SQ_DAY},{put},10")
    firm.load("assignments", "date,instrument,quantity", f"{nikkei.SQ_DAY},{put},6")
    firm.sq(nikkei.SQ_DAY, "59900.5")
    firm.close(nikkei.SQ_DAY, {LARGE: 60000})
    assert [row.split(",", 4)[4] for row in firm.report("closures")] == [
        "assignment,4,59900.5,-398000,0",
        "lapse,2,59900.5,0,0",
        "assignment,2,59900.5,-199000,0",
        "lapse,1,59900.5,0,0",
    ]
    assert (Notice.objects.filter(kind="assigned").count(), audit()) == (2, [])


def test_strikes_are_added_daily_from_the_day_session_and_never_withdrawn(tfx):
    tfx.end(TUE, "99.32")  # nearer 99.375 than 99.25
    puts = Contract.objects.filter(kind="PUT", period="202603").order_by("strike")
    assert [(str(each.strike), str(each.first_trading_day)) for each in (puts.first(), puts.last())] == [
        ("98.500000", TUE),
        ("100.125000", WED),
    ]
    assert puts.count() == 14
    new = ticket("buy open 1", "0.001", "CAL_TONA_260617_100.125")
    assert [tfx.outcome(at, new) for at in (f"{TUE} 19:00", f"{WED} 08:30")] == ["contract_not_trading", "accepted"]


def test_a_new_month_starts_with_the_day_session_after_the_old_one_ends(tfx):
    far = ticket("buy open 1", "0.05", "CAL_TONA_270915_98.5")
    for day in (TUE, WED, THU, FRI, MON_15, TUE_16):
        tfx.end(day, m2706="98.5")
    assert tfx.outcome(f"{LAST} 09:00", far) == "unknown_instrument"
    assert [tfx.outcome(f"{LAST} {at}", ticket("buy open 1", "0.15", CALL)) for at in ("09:29:59", "09:30")] == [
        "accepted",
        "outside_hours",
    ]
    tfx.end(LAST, m2706="98.5")
    assert [tfx.outcome(at, far) for at in (f"{LAST} 19:00", f"{SQ_DAY} 08:45")] == ["contract_not_trading", "accepted"]
    on_its_last_day = SettlementPrice.objects.filter(day=LAST, contract__name__in=[CALL, PUT]).order_by(
        "contract__name"
    )
    assert [str(each.price) for each in on_its_last_day] == ["0.150000", "0.000000"]


def test_each_clearing_house_has_its_own_requirement_from_its_own_file(tfx):
    tfx.house(f"effective_from = {TUE}", *HOUSE)  # no house scan
    tfx.trade("A", f"{TUE} 10:00:00", LARGE, "buy", "open", 1, 60000)
    tfx.trade("A", f"{TUE} 10:00:00", CALL, "buy", "open", 10, "0.15")
    tfx.trade("B", f"{TUE} 10:00:00", CALL, "sell", "open", 10, "0.15")
    tfx.trade("B", f"{TUE} 10:00:00", FUTURE, "buy", "open", 6, "99.275")
    with pytest.raises(Refusal, match="no risk array"):
        tfx.end(TUE)
    arrays = span_text(TUE, {FUTURE: (linear(30_000), 1), CALL: (linear(24_000), 0.8)}).replace(
        "<cc>NK225<", "<cc>TONA<"
    )
    tfx.take("risk", text_file("tfx.spn", arrays))
    tfx.close(TUE)
    # A's calls are worth 375,000 against a risk of 240,000. The surplus at TFX does not lessen JSCC's 3,000,000.
    assert tfx.figures(TUE, "risk", "net_option_value", "requirement") == (3_240_000, 375_000, 3_000_000)
    assert tfx.funds(f"{WED} 10:00").buying_power().requirement == 3_000_000
    # B's futures offset its calls: 240,000 − 180,000, which is under the short option minimum of 10 × 10,000.
    assert tfx.figures(TUE, "risk", "requirement", account="B") == (100_000, 475_000)


def test_a_night_trade_from_half_past_three_enters_the_next_close(tfx):
    for at, lots in (("15:29:59", 1), ("15:30:00", 2)):
        tfx.trade("A", f"{TUE} {at}", FUTURE, "buy", "open", lots, "99.275")
    for day in (TUE, WED):
        tfx.end(day)
    assert [tfx.valuation(day)["risk"] for day in (TUE, WED)] == [30_000, 90_000]


def test_an_instruction_that_is_late_or_too_large_is_refused_with_the_figure(tfx):
    tfx.trade("A", f"{TUE} 10:00:00", CALL, "buy", "open", 10, "0.15")
    closing = tfx.place(f"{TUE} 10:30", ticket("sell close 3", "0.2", CALL))
    with pytest.raises(RuleRefusal, match="for 8, but 10 are held, of which orders and instructions have taken 3"):
        tfx.instruct(f"{TUE} 11:00", "A", 8)
    given = tfx.instruct(f"{TUE} 11:00", "A", 7)
    assert (closing.status, tfx.outcome(f"{TUE} 11:01", ticket("sell close 1", "0.2", CALL))) == (
        "working",
        "no_position",
    )
    exercise.withdraw(given, staff(f"{TUE} 16:30"))
    for day in (TUE, WED, THU, FRI, MON_15):
        tfx.end(day)
    with pytest.raises(RuleRefusal, match=f"was {MON_15} 16:30:00"):
        tfx.instruct(f"{MON_15} 16:30:01", "A", 1)
    tfx.end(TUE_16)
    for intent in ("exercise", "decline"):
        with pytest.raises(RuleRefusal, match=f"was {LAST} 14:30:00"):
            tfx.instruct(f"{LAST} 14:30:01", "A", 1, intent)
    assert tfx.held(CALL) == {"A": 10}


def test_customers_instruct_on_their_page_and_by_the_api(tfx, market_time):
    tfx.trade("A", f"{TUE} 10:00:00", CALL, "buy", "open", 10, "0.15")
    tfx.run_due(f"{TUE} 11:00")
    market_time(f"{TUE} 11:00")
    user = customer("A")
    client, api = signed_in(user), Api(user)
    assert "/exercise/?instrument=" in text_of(client.get("/positions/"))
    form = {"key": "k", "instrument": CALL, "intent": "exercise", "quantity": "３"}
    assert "Accepted" in text_of(client.post("/exercise/", form, follow=True))
    assert api.send("exercises/", {"instrument": CALL, "quantity": 8}).json()["code"] == "no_position"
    kept, withdrawn = (api.send("exercises/", {"instrument": CALL, "quantity": n}).json() for n in (2, 5))
    assert api.send(f"exercises/{withdrawn['id']}/withdraw/").json()["status"] == "withdrawn"
    tfx.end(TUE)
    tfx.run_due(f"{TUE} 17:00")
    assert (kept["day"], tfx.held(FUTURE), tfx.held(CALL)) == (TUE, {"A": 5}, {"A": 5})


def test_the_margin_for_the_futures_of_a_pending_exercise_cannot_leave(tfx):
    tfx.trade("A", f"{TUE} 09:00:00", CALL, "buy", "open", 100, "0.15")
    tfx.end(TUE)
    before = Figures(tfx.id_of("A"), moment(f"{WED} 10:00")).withdrawable
    tfx.instruct(f"{WED} 10:00", "A", 100)
    # A future's scan range is 30,000 yen. The option's own worth covers some of that, until it is exercised.
    assert 0 < before - Figures(tfx.id_of("A"), moment(f"{WED} 10:00")).withdrawable <= 100 * (30_000 + 275)
