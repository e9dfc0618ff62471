import json
from decimal import Decimal
from itertools import permutations
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest
from django.db import transaction

from accounts import tokens
from accounts.models import ApiToken
from basics.refusals import RuleRefusal
from ledger.models import Entry, Execution, Lot
from margin.models import Liquidation
from orders.entry import placing
from orders.models import Order
from orders.venues import gateway
from settlement.intake import gateway_fills
from settlement.review.audit import audit
from tests.support.firm import LARGE, MON, PRICES, PUT, STAFF, TUE, WED, moment, staff, ticket

AT, NOW = f"{TUE} 10:00", moment(f"{TUE} 10:05")


@pytest.fixture
def broker(firm):
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 3, 60000)
    firm.ready_for_orders().house(f"effective_from = {TUE}", 'orders.venue = "gateway"')
    return firm


def outbox(at=NOW):
    return [(i.action, i.order.side, i.quantity) for i in gateway.instructions(at)]


def test_an_order_goes_out_and_fills_over_http(transactional_db, broker, live_server, market_time):
    secret = tokens.issue(None, "exchange link", ["gateway"], STAFF)

    def call(route, body=None, token=secret):
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        data = body and json.dumps(body).encode()
        try:
            return json.load(urlopen(Request(f"{live_server.url}/api/v1/gateway/{route}/", data, headers)))
        except HTTPError as error:
            return error.code

    order = broker.place(AT, ticket("sell open 2", 1000, PUT))
    (sent,) = call("instructions")
    assert (sent["order"], sent["action"], sent["instrument"], Decimal(sent["price"])) == (order.pk, "new", PUT, 1000)
    assert call("instructions") == [sent]
    fill = {
        "type": "fill",
        "order": order.pk,
        "id": "X1",
        "at": f"{TUE}T10:01:00+09:00",
        "quantity": 2,
        "price": "1005",
    }
    reports = [
        fill,
        {"type": "acknowledged", "order": order.pk, "version": 1},
        fill,
        fill | {"id": "X2"},
        fill | {"order": 10**9},
    ]
    assert [each["code"] for each in call("reports", reports)] == ["accepted"] * 3 + ["overfilled", "unknown_order"]
    assert call("instructions") == []
    assert Entry.objects.get(kind="proceeds").amount == 2_010_000
    assert not Execution.objects.get(order_id=order.pk).simulated

    assert call("reports", [{"type": "fill", "order": order.pk}]) == 400
    assert call("instructions", token="kk_wrong") == 401
    assert call("instructions", token=tokens.issue(None, "other", ["read"], STAFF)) == 403
    tokens.revoke(ApiToken.objects.get(name="exchange link"), STAFF)
    assert call("instructions") == 401


def test_reports_in_any_order_and_repeated_end_the_same_way(broker):
    parent, _ = broker.place(AT, ticket("buy open 5", 60000), ticket("sell close 5", 60500), type="step")
    reports = [
        lambda: gateway.acknowledge(parent.pk, 1, NOW),
        lambda: gateway_fills.report_fill(parent.pk, "1", moment(f"{TUE} 10:01"), 1, Decimal(60000), NOW),
        lambda: gateway_fills.report_fill(parent.pk, "2", moment(f"{TUE} 10:02"), 2, Decimal(59990), NOW),
        lambda: gateway.report_end(parent.pk, 3, "self-match", NOW),
    ]
    for shuffled in permutations(reports):
        with transaction.atomic():
            for report in shuffled * 2:
                report()
            assert Order.objects.values_list("status", "filled").get(pk=parent.pk) == ("cancelled", 3)
            assert sorted(outbox()) == [("new", "sell", 1), ("new", "sell", 2)]
            transaction.set_rollback(True)


def test_margin_is_held_until_the_exchange_confirms_a_reduction_or_a_cancellation(broker):
    def held():
        return 100_000_000 - broker.funds(f"{TUE} 10:05").buying_power().amount

    order = broker.place(AT, ticket("buy open 3", 60000))
    placing.amend(order, staff(AT), quantity=1)
    assert (held(), outbox()) == (9_000_825, [("new", "buy", 3), ("amend", "buy", 1)])
    gateway.acknowledge(order.pk, 2, NOW)
    placing.cancel(order, staff(AT))
    assert (held(), outbox()) == (3_000_275, [("cancel", "buy", 1)])
    gateway.report_end(order.pk, 0, "", NOW)
    assert (held(), outbox()) == (0, [])


def test_a_fill_reported_after_its_day_has_closed_is_booked_on_that_day(broker):
    order = broker.place(AT, ticket("buy open 1", 60000))
    broker.close(TUE, PRICES)
    gateway_fills.report_fill(order.pk, "1", moment(f"{TUE} 15:45"), 1, Decimal(60000), moment(f"{TUE} 16:30"))
    with pytest.raises(RuleRefusal, match="other terms"):
        gateway_fills.report_fill(order.pk, "1", moment(f"{TUE} 15:45"), 1, Decimal(60010), moment(f"{TUE} 16:30"))
    assert str(Execution.objects.get(order_id=order.pk).trading_day) == TUE
    assert broker.figures(TUE, "requirement", "pending") == (3_000_000, -275)
    assert audit() == []


def test_a_liquidation_counts_what_is_already_working_and_never_crosses_zero(broker):
    broker.close(TUE, PRICES)
    own = broker.place(f"{WED} 08:00", ticket("sell close 2", 59000), account="C")
    gateway.acknowledge(own.pk, 1, moment(f"{WED} 08:01"))
    for at in ("08:35", "08:36"):
        broker.run_due(f"{WED} {at}")
        assert outbox(moment(f"{WED} {at}")) == [("cancel", "sell", 2), ("new", "sell", 1)]
    opens = moment(f"{WED} 08:45")
    gateway_fills.report_fill(own.pk, "1", opens, 1, Decimal(59000), opens)
    gateway.report_end(own.pk, 1, "", opens)
    broker.run_due(f"{WED} 08:46")
    forced = list(Order.objects.exclude(liquidation=None).order_by("id"))
    assert [(order.condition, order.quantity) for order in forced] == [("market_on_open", 1), ("market", 1)]
    for order in forced:
        gateway_fills.report_fill(order.pk, "1", moment(f"{WED} 08:47"), 1, Decimal(59000), moment(f"{WED} 08:47"))
    broker.run_due(f"{WED} 08:48")
    assert (Lot.objects.get().remaining, Liquidation.objects.get().status) == (0, "complete")


@pytest.mark.parametrize(("ended", "held_after"), [(None, (6, 6, 0)), (0, (6, 0, 0)), (1, (6, 3, 3))])
def test_an_order_holds_its_margin_past_its_session_while_a_fill_may_still_be_reported(broker, ended, held_after):
    def millions_held(time):
        return (100_000_000 - broker.funds(f"{TUE} {time}").withdrawable()) // 1_000_000

    order = broker.place(f"{TUE} 05:56", ticket("buy open 2 market_on_close"))
    held = [millions_held("06:00:01")]
    if ended is not None:
        gateway.report_end(order.pk, ended, "", moment(f"{TUE} 06:00:02"))
    assert (*held, millions_held("06:04:59"), millions_held("06:05:00")) == held_after
