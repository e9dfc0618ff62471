"""C's calendar spread is going a lot of each month at a time when the close-out loses its grounds."""

from decimal import Decimal

import pytest
from django.core import mail

from margin.models import Liquidation
from orders.closing_out import by_staff
from orders.models import CloseOut
from orders.venues import gateway
from settlement.day.lateness import raise_alerts
from settlement.day.liquidation import waive
from settlement.intake.gateway_fills import report_fill
from tests.closing_out.desk import answer, at, holding, live, missed, ordered, sent
from tests.support.firm import DECEMBER, LARGE, TUE, moment, staff

pytestmark = pytest.mark.long

SPREAD = {LARGE: -10, DECEMBER: 10}
ALERT = "Kakeme: 1 close-out called off in mid-slice"


def alerts(firm, time):
    """Those of this kind from a run of the schedule."""
    mail.outbox.clear()
    firm.run_due(at(time))
    raise_alerts(moment(at(time)))
    return [each.subject for each in mail.outbox if "mid-slice" in each.subject]


def waived(firm):
    waive(Liquidation.objects.earliest("pk"), "A test", staff(at("08:45:10")))


def paid_in_time(firm):
    rows = (f"{kind},C,{TUE} 15:00:00,{kind},{10**8}" for kind in ("deposit", "transfer_in"))
    firm.deliver(at("08:45:10"), "cash", *rows)


@pytest.fixture
def legs(firm):
    missed(firm, SPREAD)
    sent(firm, "08:35")
    return live()


@pytest.mark.parametrize("stop", [waived, paid_in_time])
def test_staff_are_told_once_when_one_month_has_gone_and_the_other_will_not(firm, legs, stop):
    answer(legs[1], "08:45")
    assert alerts(firm, "08:45:05") == []
    stop(firm)
    assert (alerts(firm, "08:45:11"), alerts(firm, "08:46")) == ([ALERT], [])
    assert sorted(firm.lots("C")) == [(LARGE, "short", 10), (DECEMBER, "long", 9)]


def test_so_too_when_they_call_off_their_own(firm):
    holding(firm, SPREAD, cash=10**8).run_due(f"{TUE} 10:00")
    ordered(f"{TUE} 10:00:00")
    answer(live()[0], f"{TUE} 10:00:01")
    by_staff.call_off(CloseOut.objects.get(), "A test", staff(f"{TUE} 10:00:02"))
    assert alerts(firm, f"{TUE} 10:00:03") == [ALERT]


def test_a_fill_that_is_reported_after_its_order_has_ended_counts(firm, legs):
    waived(firm)
    answer(legs[0], "08:45:11", filled=0)
    gateway.report_end(legs[1].pk, 1, "Too late to cancel", moment(at("08:45:11")))
    assert alerts(firm, "08:46") == []
    report_fill(legs[1].pk, "1", moment(at("08:45")), 1, Decimal(60000), moment(at("08:47")))
    assert alerts(firm, "08:47") == [ALERT]


@pytest.mark.parametrize("filled", [0, 1])
def test_a_slice_that_went_wholly_or_not_at_all_is_no_news_whatever_is_traded_later(firm, legs, filled):
    waived(firm)
    for order in legs:
        answer(order, "08:45:11", filled=filled)
    assert alerts(firm, "08:46") == []
    firm.trade("C", at("09:00:00"), DECEMBER, "sell", "close", 1, 60000)
    assert alerts(firm, "09:01") == []


def test_nor_is_one_whose_account_another_close_out_is_working_on(firm, legs):
    answer(legs[1], "08:45")
    waived(firm)
    ordered("08:45:11")
    assert alerts(firm, "08:45:12") == []
