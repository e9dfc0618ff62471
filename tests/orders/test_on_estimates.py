"""Orders, figures and the loss-cut between closes, for contracts that the last close has no values for."""

import pytest

from basics.refusals import RuleRefusal
from desk.actions.registry import ACTIONS
from ledger.models import Correction
from margin.models import Revaluation
from margin.stress import stress_test
from market.models import Contract, SqPostponement
from orders.entry import placing
from orders.funds.figures import Figures
from orders.market_view import MarketView
from orders.models import CloseOut, Order
from oversight.models import Notice
from tests.support.feed import revalued_twice, sends
from tests.support.files import price_file, span_file
from tests.support.firm import CALL, DECEMBER, LARGE, MINI, MON, PRICES, TUE, WED, moment, ticket
from tests.support.web import Api, customer, employee, signed_in, text_of

NEW = "CAL_225_260910_80000"  # estimated as the only call, at 1,000 and with half a future's risk
NO_LIKE_CALL, NO_LIKE_PUT = "CAL_225_261210_60000", "PUT_225_261210_60000"  # no option of their month or a later one
AT = f"{TUE} 09:30"


@pytest.fixture
def firm(firm):
    """D, on the active course, is long a future with 3,400,000 yen, and is cut below half its requirement."""
    firm.ready_for_orders().load("accounts", "account,name,course", "D,Sample D,active")
    firm.house(f"effective_from = {TUE}", "intraday.loss_cut_level = 0.5")
    firm.fund("D", f"{TUE} 08:00:00", 3_400_275)
    firm.trade("D", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 60000)
    return firm


def fills(firm, name, side="buy", price=1, account="D"):
    firm.trade(account, f"{TUE} 09:00:00", name, side, "open", 1, price)


def falls_to(firm, price, at=f"{TUE} 09:10"):
    sends(firm, at, *[f"trade {price}"] * 3)
    return revalued_twice(f"{at}:30")


def forced():
    return sorted(Order.objects.filter(forced=True).values_list("contract__name", flat=True))


def test_a_fill_in_a_new_strike_lets_its_holder_close_and_nobody_open(firm):
    fills(firm, NEW, account="A")
    fills(firm, LARGE, price=60000, account="A")
    assert firm.outcome(AT, ticket("buy open 1", 300, NEW), account="B") == "unknown_instrument"
    assert firm.outcome(AT, ticket("buy open 1", 300, NEW)) == "no_risk_data"
    assert [firm.outcome(AT, ticket("sell close 1", instrument=name)) for name in (LARGE, NEW)] == ["accepted"] * 2


def test_once_the_feed_has_listed_a_strike_it_is_ordered_within_the_limits_of_its_estimate(firm):
    firm.quote(f"{TUE} 09:20:00", NEW, "ask", 9000)
    assert firm.outcome(AT, ticket("sell open 1", 1000, NEW)) == "accepted"
    assert firm.funds(AT).buying_power().risk == 1_500_000
    band = [MarketView.current().limits(each, moment(AT).date(), []).band() for each in contracts(CALL, NEW)]
    assert band[0] == band[1]
    assert firm.outcome(AT, ticket("buy open 1", band[0].upper + 5, NEW)) == "outside_price_limit"


def contracts(*names):
    return [Contract.objects.get(name=name) for name in names]


def test_staff_list_a_strike_that_the_exchange_could_have(firm, market_time):
    client = signed_in(employee("operations"))

    def list_it(name):
        return text_of(client.post(ACTIONS["list-contract"].url(), {"instrument": name, "reason": "A test"}))

    assert "the exchange does not list" in list_it("CAL_225_260910_80001")
    assert firm.outcome(AT, ticket("buy open 1", 300, NEW)) == "unknown_instrument"
    list_it(NEW.lower())
    assert firm.outcome(AT, ticket("buy open 1", 300, NEW)) == "accepted"


def test_nothing_is_opened_on_an_earlier_days_values(firm):
    firm.quote(f"{TUE} 09:20:00", CALL, "ask", 9000)
    firm.close(TUE, {LARGE: 60000})
    assert firm.outcome(f"{WED} 09:30", ticket("buy open 1", 300, CALL)) == "no_risk_data"


def test_an_account_with_a_new_strike_is_watched_stressed_and_cut(firm):
    fills(firm, NEW)
    firm.run_due(f"{TUE} 09:05")
    assert stress_test().unvalued == 0
    assert falls_to(firm, 56000).unvalued == 0
    assert forced() == [NEW, LARGE]


def test_figures_that_rest_on_an_estimate_say_so(firm, market_time):
    fills(firm, NEW, account="A")
    firm.run_due(AT)
    client, api = signed_in(user := customer("A")), Api(user)
    assert ["rest on our estimate" in text_of(client.get(page)) for page in ("/why/", "/positions/")] == [True] * 2
    margin = api.get("account/").json()["margin"]
    assert (margin["is_estimate"], margin["estimated"]) == (True, [NEW])
    assert Api(customer("D")).get("account/").json()["margin"]["is_estimate"] is False
    order = {"instrument": NEW, "side": "sell", "effect": "close", "quantity": 1, "condition": "market"}
    assert api.send("orders/preview/", {"orders": [order]}).json()["estimated"] == [NEW]
    assert [each.is_estimate for each in Figures(firm.id_of("A"), moment(AT)).positions] == [True]


@pytest.mark.parametrize(
    ("name", "side", "closed", "is_harmless"),
    [
        (NO_LIKE_CALL, "buy", LARGE, True),
        (NO_LIKE_CALL, "buy", NO_LIKE_CALL, True),
        (NO_LIKE_PUT, "sell", LARGE, True),  # both gain on a rise, so neither hedges the other
        (NO_LIKE_PUT, "sell", NO_LIKE_PUT, True),
        (NO_LIKE_CALL, "sell", LARGE, False),  # the future covers the call
    ],
)
def test_without_even_an_estimate_a_close_that_bares_nothing_still_reduces_risk(firm, name, side, closed, is_harmless):
    fills(firm, name, side)
    firm.run_due(AT)
    close = ticket("buy close 1" if (closed, side) == (name, "sell") else "sell close 1", instrument=closed)
    if is_harmless:
        assert firm.outcome(AT, close, account="D") == "accepted"
    else:
        with pytest.raises(RuleRefusal, match="has no settlement price"):
            placing.preview(firm.id_of("D"), [close], moment(AT))
    assert firm.outcome(AT, ticket("buy open 1", 60000, DECEMBER), account="D") == "no_risk_data"


def test_a_loss_cut_leaves_the_lots_that_a_waiting_fill_says_are_closed(firm):
    firm.trade("D", f"{TUE} 09:01:00", MINI, "buy", "open", 1, 60000)
    firm.deliver(f"{TUE} 09:05", "executions", f"X,D,{TUE} 09:02:00,{MINI},sell,close,2,60000")
    falls_to(firm, 56000)
    assert (firm.waiting(), forced()) == ([("X", "more_than_held")], [LARGE])


def test_without_even_an_estimate_the_loss_cut_goes_by_the_rest(firm):
    fills(firm, NO_LIKE_CALL)
    assert (falls_to(firm, 59000).unvalued, forced()) == (1, [])
    assert firm.outcome(f"{TUE} 09:10:40", ticket("sell close 1", 61000), account="D") == "accepted"
    falls_to(firm, 56000, f"{TUE} 09:11")
    assert forced() == [LARGE]
    assert CloseOut.objects.values_list("status", "hindrance").get() == ("stuck", "no_price")


def test_while_a_close_is_late_the_night_is_watched_and_its_moves_end_with_that_close(firm):
    assert falls_to(firm, 59000, f"{TUE} 20:00").shortfall == 600_000
    assert Notice.objects.filter(kind="near_call").count() == 1
    firm.close(TUE, PRICES | {LARGE: 59000})
    assert firm.funds(f"{TUE} 20:01", "D").futures_pnl == -1_000_000  # not twice that
    assert falls_to(firm, 59000, f"{TUE} 20:02").index_move == 0
    assert Notice.objects.filter(kind="near_call").count() == 1


def test_while_a_close_is_late_the_loss_cut_goes_on(firm):
    falls_to(firm, 56000, f"{TUE} 20:00")
    assert forced() == [LARGE]


def test_a_lot_whose_sq_is_put_off_stands_at_its_last_price_while_the_index_moves(firm):
    june = "FUT_225_260611"
    firm.trade("A", f"{TUE} 09:00:00", june, "buy", "open", 1, 60000)
    firm.run_due(AT)
    SqPostponement.objects.create(day="2026-06-12", until="2026-06-15", reason="A test")
    totals = {"trades": {}, "accounts": 0, "unvalued": 0, "warned": 0, "shortfall": 0}
    friday = Revaluation.objects.create(at=moment(AT), trading_day="2026-06-12", index_move=-500, **totals)
    prices = MarketView.current().revalued(friday.pk).of(held := contracts(june, LARGE))
    assert [prices[each.pk] for each in held] == [60000, 59500]


@pytest.mark.parametrize(
    "change",
    [
        lambda firm: firm.take("risk", span_file(TUE, PRICES)),
        lambda firm: firm.take("prices", price_file(TUE, PRICES)),
        lambda firm: firm.load("index", "date,close", "2026-05-29,60000"),
        lambda firm: SqPostponement.objects.create(day="2026-06-12", until="2026-06-15", reason="A test"),
        lambda firm: Correction.objects.create(kind="risk", day=MON, summary="", at=moment(AT), made_by="test"),
    ],
)
def test_a_process_forgets_the_market_when_anything_that_it_remembers_may_have_changed(firm, change):
    before = MarketView.current()
    assert MarketView.current() is before
    change(firm)
    assert MarketView.current() is not before
