"""Under `calls.met_by_closing`. Monday's close calls C, who is long two futures, for 1,000,000 yen by Tuesday 15:20."""

import pytest

from accounts.models import Restriction
from ledger.models import Execution
from margin.models import Call, Liquidation
from oversight.models import Notice
from oversight.notices import wording
from settlement.corrections import changes
from tests.support.firm import JUNE, LARGE, LAST_TRADING_DAY, MINI, MON, PRICES, SQ_DAY, TUE, staff, ticket
from tests.support.web import Api, customer, signed_in, text_of

AFTER = f"{TUE} 15:21"
RULE = ('base = "current"', 'margin.method = "span"', "calls.met_by_closing = true")


@pytest.fixture
def called(firm):
    firm.house(*RULE)
    firm.fund("C", f"{MON} 08:00:00", 5_000_550)
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 2, 60000)
    firm.close(MON, PRICES)
    return firm


def sells(firm, time, lots=2, price=60000):
    firm.trade("C", f"{TUE} {time}", LARGE, "sell", "close", lots, price)


def calls():
    return list(Call.objects.order_by("day", "-kind").values_list("kind", "status", "met_by_closing"))


def told():
    return list(Notice.objects.exclude(account_id=None).order_by("pk").values_list("kind", flat=True))


def is_in_trouble():
    return Restriction.objects.filter(lifted_at=None).exists() or Liquidation.objects.filter(ended_at=None).exists()


def test_closing_every_position_meets_the_call_at_once_and_the_customer_is_told_so(called, market_time):
    user = customer("C")
    assert f"or close every position that you held at the close of {MON}" in wording(Notice.objects.last())[1]
    assert "You can also meet the margin call by closing" in text_of(signed_in(user).get("/"))
    assert Api(user).get("calls/").json()["results"][0]["closing_would_meet"] is True
    called.place(f"{TUE} 12:30", ticket("sell close 2"), account="C")
    called.quote(f"{TUE} 12:31:00", LARGE, "bid", 60000, 1)
    assert calls() == [("margin", "open", False)]
    called.quote(f"{TUE} 12:32:00", LARGE, "bid", 60000, 1)
    assert calls() == [("margin", "met", True)]
    called.run_due(AFTER)
    assert (told(), is_in_trouble()) == (["margin_or_close", "reminder_or_close", "call_met_by_closing"], False)


@pytest.mark.parametrize(
    ("time", "lots", "status"), [("15:20:00", 2, "met"), ("15:20:01", 2, "missed"), ("10:00:00", 1, "missed")]
)
@pytest.mark.long
def test_it_takes_all_of_them_by_the_deadline_and_positions_opened_since_do_not_matter(called, time, lots, status):
    called.trade("C", f"{TUE} 09:00:00", MINI, "buy", "open", 1, 60000)
    sells(called, time, lots)
    called.run_due(AFTER)
    assert (Call.objects.get().status, is_in_trouble()) == (status, status == "missed")


@pytest.mark.long
def test_a_call_keeps_the_rule_of_its_own_day(firm):
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 2, 60000)
    firm.ready_for_orders().house(f"effective_from = {TUE}", "calls.met_by_closing = true")
    sells(firm, "10:00:00")
    firm.run_due(AFTER)
    assert calls()[0] == ("margin", "missed", False)


@pytest.mark.long
def test_a_deficit_must_still_be_paid(firm):
    firm.house(*RULE)
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 2, 60000)
    firm.close(MON, PRICES)
    sells(firm, "10:00:00", price=59000)
    firm.close(TUE, PRICES)
    assert calls() == [("margin", "met", True), ("deficit", "advanced", False), ("deficit", "open", False)]
    assert list(Call.objects.filter(kind="deficit").order_by("day").values_list("amount", flat=True)) == [
        550,
        2_000_550,
    ]


@pytest.mark.parametrize("day_is_closed", [False, True])
@pytest.mark.long
def test_a_close_made_in_time_meets_it_however_late_it_is_reported(called, day_is_closed):
    called.close(TUE, PRICES) if day_is_closed else called.run_due(AFTER)
    now = f"{TUE} 18:00" if day_is_closed else f"{TUE} 15:30"
    called.deliver(now, "executions", f"X,C,{TUE} 15:00:00,{LARGE},sell,close,2,60000")
    called.book(now)
    called.run_due(now)
    assert calls() == [("margin", "met", True), *[("margin", "withdrawn", False)] * day_is_closed]
    assert ("call_met_after_all" in told(), is_in_trouble()) == (True, False)


@pytest.mark.long
def test_a_correction_can_meet_it_and_never_makes_it_missed(called):
    sells(called, "10:00:00", 1)
    called.run_due(AFTER)
    changes.amend_execution(Execution.objects.get(side="sell"), {"quantity": 2}, "A test", staff(f"{TUE} 15:30"))
    assert (calls(), is_in_trouble()) == ([("margin", "met", True)], False)
    changes.cancel_execution(Execution.objects.get(side="sell"), "A test", staff(f"{TUE} 15:40"))
    called.close(TUE, PRICES)
    assert calls() == [("margin", "met", True), ("margin", "open", False)]


@pytest.mark.long
@pytest.mark.parametrize(("sq_is_known", "by"), [(True, "09:00"), (False, "15:20")])
def test_lots_that_settle_at_sq_are_closed_even_if_its_value_is_late(firm, sq_is_known, by):
    firm.house(*RULE)
    firm.fund("C", f"{LAST_TRADING_DAY} 08:00:00", 1_000_000)
    firm.trade("C", f"{LAST_TRADING_DAY} 09:00:00", JUNE, "buy", "open", 1, 60000)
    firm.close(LAST_TRADING_DAY, PRICES)
    if sq_is_known:
        firm.sq(SQ_DAY, 60000)
    firm.run_due(f"{SQ_DAY} 08:00")
    assert calls() == [("margin", "open", False)]
    firm.run_due(f"{SQ_DAY} {by}")
    assert calls() == [("margin", "met", True)]
