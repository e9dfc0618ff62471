from datetime import time
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.models import Restriction
from accounts.restrictions import lift
from basics.refusals import Refusal
from orders.entry import placing
from orders.models import Order, RefusedOrder
from tests.support.files import price_file, span_file
from tests.support.firm import (
    CALL,
    DECEMBER,
    FRI,
    JUNE,
    LARGE,
    MICRO,
    MINI,
    MON,
    PRICES,
    PUT,
    TUE,
    WED,
    moment,
    staff,
    ticket,
)

AT = f"{TUE} 10:00"
ONE = ticket("buy open 1", 60000)


@pytest.mark.parametrize(
    ("day", "taken", "refused"),
    [
        ("2026-06-05", "16:10:00 23:29:59", "16:09:59 23:30:00"),
        ("2026-06-06", "00:15:00 06:29:59 10:00:00 23:59:59", "00:14:59 06:30:00 09:59:59"),
        ("2026-06-07", "00:00:00 23:59:59", ""),
        (
            "2026-06-08",
            "00:00:00 07:54:59 08:00:00 10:59:59 11:15:00 15:09:59",
            "07:55:00 07:59:59 11:00:00 11:14:59 15:10:00",
        ),
    ],
)
def test_the_rulebooks_order_hours(firm, day, taken, refused):
    firm.fund("A", f"{FRI} 08:00:00", 10**8)
    firm.close(FRI, PRICES)
    outcomes = {at: firm.outcome(f"{day} {at}", ONE) for at in sorted(f"{taken} {refused}".split())}
    assert outcomes == dict.fromkeys(taken.split(), "accepted") | dict.fromkeys(refused.split(), "outside_hours")


def test_on_other_weekdays_the_rulebooks_hours_start_at_a_quarter_past_midnight(firm):
    firm.ready_for_orders("2010")
    assert [firm.outcome(f"{TUE} {at}", ONE) for at in ("00:14:59", "00:15:00")] == ["outside_hours", "accepted"]


def test_today_orders_stop_from_the_days_end_until_it_is_published_however_late(broker):
    outcomes = [broker.outcome(f"{TUE} {at}", ONE) for at in ("15:44:59", "15:45:00", "18:00:00")]
    assert outcomes == ["accepted", "outside_hours", "outside_hours"]
    broker.market(TUE, PRICES)
    order = broker.place(f"{TUE} 18:01", ONE)
    assert (str(order.trading_day), order.lapses_at) == (WED, moment(f"{WED} 06:00"))


def test_the_expiring_month_has_no_evening_session_and_other_months_do(firm):
    firm.fund("A", "2026-06-10 08:00:00", 10**8)
    firm.close("2026-06-10", PRICES)
    june = ticket("buy open 1", 60000, JUNE)
    assert firm.outcome("2026-06-11 15:00", june) == "accepted"
    firm.close("2026-06-11", PRICES)
    assert [firm.outcome("2026-06-11 17:00", each) for each in (june, ONE)] == ["contract_not_trading", "accepted"]


def test_the_2010_preset_offers_only_the_rulebooks_products(firm):
    assert firm.ready_for_orders("2010").outcome(AT, ticket("buy open 1", 60000, MICRO)) == "contract_not_trading"


@pytest.mark.parametrize(
    ("order", "code"),
    [
        (ticket("buy open 0", 1, "FUT_225_270311"), "unknown_instrument"),
        (ticket("buy open 0", 1), "bad_quantity"),
        (ticket("buy open 1.5", 60000), "bad_quantity"),
        (ticket("buy open 1 limit"), "bad_condition"),
        (ticket("buy open 1 market", 60000), "bad_condition"),
        (ticket("buy open 1 stop"), "bad_condition"),
        (ticket("buy open 1 whenever"), "bad_condition"),
        (ticket("buy open 1 market_on_open"), "bad_condition"),
        (ticket("buy open 1", 5), "off_tick"),
        (ticket("buy open 1", trigger=60005), "off_tick"),
        (ticket("buy open 1", 55200), "accepted"),
        (ticket("buy open 1", 55190), "outside_price_limit"),
        (ticket("sell open 1", 64800), "accepted"),
        (ticket("sell close 1", 64810), "outside_price_limit"),
        (ticket("buy open 1", 7600, PUT), "accepted"),  # 11% of the index close above its own 1,000
        (ticket("buy open 1", 7605, PUT), "outside_price_limit"),
        (ticket("buy open 1", 0, PUT), "outside_price_limit"),
        (ticket("sell close 500", 60000), "no_position"),
        (ticket("buy open 201", 60000), "position_limit"),
        (ticket("buy open 200", 60000), "insufficient_margin"),
    ],
)
def test_the_first_refusal_that_applies_is_given_and_recorded(broker, order, code):
    assert broker.outcome(AT, order) == code
    assert list(RefusedOrder.objects.values_list("code", flat=True)) == ([] if code == "accepted" else [code])


def test_staffs_quarterly_base_takes_the_place_of_the_index_close(broker):
    broker.house(f"effective_from = {TUE}", "orders.option_limit_base = 38400")
    assert [broker.outcome(AT, ticket("buy open 1", price, PUT)) for price in (5220, 5225)] == [
        "accepted",
        "outside_price_limit",
    ]


def test_under_2010_the_limit_is_centred_on_the_last_trade_where_the_feed_has_one(firm):
    firm.quote(f"{MON} 15:00:00", LARGE, "trade", 60500)
    firm.quote(f"{MON} 15:01:00", LARGE, "bid", 60400)
    firm.ready_for_orders("2010")
    assert [firm.outcome(AT, ticket("sell open 1", price)) for price in (69500, 69510)] == [
        "accepted",
        "outside_price_limit",
    ]


@pytest.mark.parametrize(("on_sum", "short"), [("false", "accepted"), ("true", "position_limit")])
def test_futures_are_limited_by_side_with_positions_and_orders_by_weight(broker, on_sum, short):
    broker.house(f"effective_from = {TUE}", f"orders.futures_limit_on_sum = {on_sum}")
    broker.fund("A", f"{TUE} 08:00:00", 10**9)
    broker.trade("A", f"{TUE} 09:00:00", DECEMBER, "buy", "open", 199, 60000)
    sizes = [(9, MINI), (10, MICRO), (1, MICRO)]
    assert [broker.outcome(AT, ticket(f"buy open {n}", 60000, name)) for n, name in sizes] == [
        "accepted",
        "accepted",
        "position_limit",
    ]
    assert broker.outcome(AT, ticket("sell open 1", 60000)) == short


def test_only_short_options_are_limited(broker):
    broker.fund("A", f"{TUE} 08:00:00", 10**10)
    orders = [ticket("buy open 500", 1000, PUT), ticket("sell open 200", 1000, PUT), ticket("sell open 1", 1000, CALL)]
    assert [broker.outcome(AT, order) for order in orders] == ["accepted", "accepted", "position_limit"]


def test_a_working_close_holds_its_lots_and_is_named(broker):
    broker.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 2, 60000)
    broker.place(AT, ticket("sell close 2", trigger=59000), key="my-stop")
    assert broker.outcome(AT, ticket("sell close 1", 61000)) == "no_position"
    assert "my-stop" in broker.refusal


def test_with_no_risk_values_the_check_refuses(firm):
    firm.fund("A", f"{MON} 08:00:00", 10**8)
    firm.take("prices", price_file(MON, PRICES))
    assert firm.outcome(f"{MON} 10:00", ONE) == "no_risk_data"
    firm.take("risk", span_file(MON, [MINI]))
    assert firm.outcome(AT, ONE) == "no_risk_data"
    assert firm.outcome(AT, ticket("buy open 1", 60000, MINI)) == "accepted"


def test_a_retry_places_nothing_and_a_key_cannot_be_used_for_another_order(broker):
    first = broker.place(AT, ONE, account="B", key="k")
    assert broker.place(AT, ticket("buy open 1", "60000.0"), account="B", key="k") == first
    assert broker.outcome(AT, ticket("buy open 1", 60010), account="B", key="k") == "key_reused"
    assert broker.place(AT, ONE, key="k") != first
    assert Order.objects.count() == 2


def test_the_number_of_queries_does_not_grow_with_the_positions(firm):
    names = [f"PUT_225_260910_{50000 + 125 * n}" for n in range(30)]
    for account, held in (("A", names[:1]), ("B", names[1:])):
        firm.fund(account, f"{MON} 08:00:00", 10**9)
        for name in held:
            firm.trade(account, f"{MON} 09:00:00", name, "sell", "open", 1, 100)
    firm.close(MON, dict.fromkeys(names, 100) | PRICES)
    firm.fund("C", f"{TUE} 08:00:00", 10**9)
    firm.place(AT, ONE, account="C")
    counts = []
    for key in ("cold", "warm"):
        for account in map(firm.id_of, "AB"):
            with CaptureQueriesContext(connection) as queries:
                placing.place(account, key, [ONE], moment(AT))
            counts.append(len(queries))
    assert counts[0] == counts[1] > counts[2] == counts[3]


@pytest.mark.parametrize(
    ("kind", "value", "products", "allowed", "refused", "code"),
    [
        ("closing_only", None, "FUT", ticket("buy open 1", 1000, PUT), ONE, "restricted"),
        ("closing_only", None, "OPT", ONE, ticket("buy open 1", 1000, PUT), "restricted"),
        ("closing_only", None, "FUT_225M", ONE, ticket("buy open 1", 60000, MINI), "restricted"),
        (
            "narrower_limits",
            "1000",
            "",
            ticket("buy open 1", 59000),
            ticket("buy open 1", 58990),
            "outside_price_limit",
        ),
        ("largest_order", "5", "FUT", ticket("buy open 5", 60000), ticket("buy open 6", 60000), "order_too_large"),
        ("position_limit", "2", "", ticket("buy open 2", 60000), ticket("buy open 1", 60000, MICRO), "position_limit"),
        ("order_multiplier", "2", "", ticket("buy open 16", 60000), ONE, "insufficient_margin"),
    ],
)
def test_a_restriction_tightens_an_orders_checks(broker, kind, value, products, allowed, refused, code):
    restriction = broker.restrict(kind, value, products=products, imposed_by="exchange")
    assert [broker.outcome(AT, order) for order in (allowed, refused)] == ["accepted", code]
    lift(restriction, "Calm again", staff(AT))
    assert broker.outcome(AT, refused) == "accepted"


def test_a_restriction_holds_for_its_account_and_its_period(broker):
    broker.restrict("closing_only", account="A", since=f"{TUE} 10:00", until=moment(f"{TUE} 11:00"))
    assert broker.outcome(AT, ONE, account="B") == "accepted"
    outcomes = [broker.outcome(f"{TUE} {at}", ONE) for at in ("09:59:59", "10:00:00", "10:59:59", "11:00:00")]
    assert outcomes == ["accepted", "restricted", "restricted", "accepted"]


def test_the_firm_may_delay_the_evening_session(broker):
    broker.restrict("no_evening_orders", until=moment(f"{MON} 18:00"))
    assert [broker.outcome(f"{MON} {at}", ONE) for at in ("17:59:59", "18:00:00")] == ["outside_hours", "accepted"]


def test_under_prepayment_a_purchase_needs_settled_cash(broker):
    broker.trade("B", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 55000)
    broker.trade("B", f"{TUE} 09:01:00", LARGE, "sell", "close", 1, 60000)
    broker.restrict("prepayment")
    outcomes = [broker.outcome(AT, ticket(f"buy open {n}", 1000, PUT), account="B") for n in (3, 2)]
    assert outcomes == ["insufficient_margin", "accepted"]


def test_restrictions_raise_the_maintenance_multiplier_and_bring_the_deadline_forward(firm):
    for account, name, lots in (("A", LARGE, 1), ("B", MINI, 10), ("C", LARGE, 1)):
        firm.fund(account, f"{MON} 08:00:00", 3_100_000)
        firm.trade(account, f"{MON} 09:00:00", name, "buy", "open", lots, 60000)
    firm.restrict("maintenance_multiplier", "1.25", products="FUT_225")
    firm.restrict("earlier_deadline", account="C", deadline=time(11))
    firm.close(MON, PRICES)
    for account in "AC":
        firm.fund(account, f"{TUE} 11:00:01", 650_275)
    firm.run_due(f"{TUE} 11:05")
    assert firm.report("calls") == [
        f"{MON},A,margin,650275,{TUE} 15:20:00,met",
        f"{MON},C,margin,650275,{TUE} 11:00:00,missed",
    ]


@pytest.mark.parametrize(
    "fields",
    [
        {"kind": "order_multiplier", "value": Decimal("0.9")},
        {"kind": "largest_order"},
        {"kind": "prepayment", "value": 1},
        {"kind": "earlier_deadline", "deadline": time(8, 59)},
        {"kind": "closing_only", "products": "GOLD"},
        {"kind": "closing_only", "until": moment("2026-06-01 07:00")},
    ],
)
def test_a_restriction_that_makes_no_sense_is_refused(firm, fields):
    with pytest.raises(Refusal):
        firm.restrict(**fields)
    assert not Restriction.objects.exists()
