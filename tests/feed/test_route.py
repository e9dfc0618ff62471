"""The feed over HTTP."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from decimal import Decimal

import pytest
from django.db import connections
from django.test import Client

from basics.locks import books_held
from market.models import Contract, Quote, StrategyQuote
from oversight.models import AuditEvent
from settlement.intake import feed_events
from tests.support.feed import HEADER
from tests.support.files import code_of
from tests.support.firm import DECEMBER, LARGE, TUE, staff, ticket
from tests.support.web import Api, customer

NEW, NEWER = "CAL_225_260910_80000", "CAL_225_260910_81000"
AT = f"{TUE}T09:59:00+09:00"


def quote(key, **changes):
    usual = {"at": AT, "instrument": LARGE, "kind": "ask", "price": "60000", "quantity": 5}
    return {"type": "quote", "id": key} | usual | changes


def listing(name):
    return {"type": "listing", "instrument": name}


@pytest.fixture
def post(firm, market_time):
    api = Api(None, ["feed"])
    return lambda *events: [tuple(each.values()) for each in api.send("feed/events/", list(events)).json()]


def test_each_event_is_taken_or_refused_on_its_own_and_only_once(firm, post):
    events, outcomes = zip(
        (quote("a", instrument=code_of(LARGE), price=60010.5), ("accepted", "")),
        (quote("b", price=6000), ("stray", "It is kept, and used for nothing: the day can reach only 50400 to 69600.")),
        (quote("c", price=0, kind=None), ("refused", "kind: it is blank; price: 0 is not above zero")),
        (quote("d", quantity=[1]), ("refused", "quantity: it must be text or a number")),
        (quote("e", price=float("nan")), ("refused", "price: 'NaN' is not a number")),
        (
            quote("f", instrument="FUT_225_260312"),
            ("refused", f"instrument: FUT_225_260312 last traded on 2026-03-12, before trading day {TUE}"),
        ),
        ({"type": ["quote"]}, ("refused", "type: it must be one of quote, strategy_quote, listing")),
        (7, ("refused", "type: it must be one of quote, strategy_quote, listing")),
        (quote("s", type="strategy_quote", legs=f"1 {DECEMBER} -1 {LARGE}", price=-20), ("accepted", "")),
        strict=True,
    )
    assert post(*events) == post(*events) == list(outcomes)
    assert dict(Quote.recorded.values_list("reference", "price")) == {"a": Decimal("60010.5"), "b": 6000}
    assert list(StrategyQuote.objects.values_list("kind", "price")) == [("bid", 20)]
    assert firm.load("quotes", HEADER, f"a,{AT},{LARGE},ask,60010.5,5").unchanged == 1
    assert post(quote("a"), quote("g"), quote("g", quantity=6)) == [
        ("refused", "price: a was already imported with price 60010.5, not 60000"),
        ("accepted", ""),
        ("refused", "quantity: g is at index 1 too, with quantity 5, not 6"),
    ]


@pytest.mark.long
def test_it_lists_the_mornings_contracts_with_a_quote_or_without(firm, post):
    events = (listing(NEW), quote("a", instrument=NEWER, price=300), listing("CAL_225_260910_80001"))
    assert [code for code, _ in post(*events) + post(*events)] == ["accepted", "accepted", "refused"] * 2
    assert firm.outcome(f"{TUE} 10:00", ticket("buy open 1", 300, NEW)) == "accepted"
    assert firm.place(f"{TUE} 10:00", ticket("buy open 1", 300, NEWER)).status == "filled"
    assert list(AuditEvent.objects.filter(action="list contracts").values_list("actor", "detail")) == [
        ("test (feed)", NEW)
    ]


def test_an_event_from_the_future_is_refused(post):
    ahead = {"at": f"{TUE}T10:10:00+09:00"}
    spread = quote("c", type="strategy_quote", legs=f"1 {DECEMBER} -1 {LARGE}", price=-20, **ahead)
    refused = ("refused", "at: it is 600 seconds in the future; check the feed's clock")
    assert post(quote("a", at=f"{TUE}T10:00:05+09:00"), quote("b", **ahead), spread) == [
        ("accepted", ""),
        refused,
        refused,
    ]


def test_a_contract_that_the_exchange_cannot_have_added_is_refused(post):
    causes = {
        "CAL_225_260910_0": "has a strike of 0",
        "CAL_225_260910_6000": "has a strike too far from its underlying, which is at 60000",
        "CAL_225_260910_600000": "has a strike too far from its underlying, which is at 60000",
        "FUT_225_400308": "is later than the farthest month that is listed, 2033-12",
    }
    refusals = [("refused", f"instrument: {name} {cause}") for name, cause in causes.items()]
    assert post(*map(listing, causes)) == post(*(quote(name, instrument=name) for name in causes)) == refusals
    assert not Contract.objects.filter(name__in=causes).exists()


def test_a_feeds_token_reports_no_fills_and_a_gateways_may_post_the_feed(firm, market_time):
    feed, gateway, other = Api(None, ["feed"]), Api(None, ["gateway"]), Api(customer("A"))
    assert [each.send("feed/events/", [quote("a")]).status_code for each in (feed, gateway, other)] == [200, 200, 403]
    assert Client().post("/api/v1/feed/events/").status_code == 401
    assert (feed.send("gateway/reports/", []).status_code, feed.get("gateway/instructions/").status_code) == (403, 403)
    bodies = ("[{", b"\xff", json.dumps(quote("a")), json.dumps([{}] * 5001), "[" * 100_000)
    assert [feed.send("feed/events/", body).status_code for body in bodies] == [400] * 5


def in_a_thread(*events):
    with closing(connections["default"]):
        return [outcome.code for outcome in feed_events.take_events(events, staff(f"{TUE} 10:00"))]


@pytest.mark.long
def test_ordinary_quotes_do_not_wait_for_the_books_and_twins_are_stored_once(transactional_db, firm):
    events = [quote(f"q{n}") for n in range(200)]
    with ThreadPoolExecutor() as pool:
        with books_held():
            twins = [pool.submit(in_a_thread, *events) for _ in range(4)]
            assert [each.result(timeout=60) for each in twins] == [["accepted"] * 200] * 4
            mixed = pool.submit(in_a_thread, listing(NEW), quote("a"), listing(LARGE))
            assert mixed.result(timeout=60) == ["busy", "accepted", "accepted"]
        assert pool.submit(in_a_thread, listing(NEW)).result(timeout=60) == ["accepted"]
    assert Quote.objects.count() == 201
