import pytest

from accounts.models import Account
from orders.closing_out import freezing
from tests.orders.test_limits import hedged
from tests.support.firm import MON, TUE, staff
from tests.support.troubles import queue_a_deposit, set_aside
from tests.support.web import Api, customer, employee, signed_in, text_of


@pytest.fixture
def troubled(firm, market_time):
    set_aside(hedged(firm), "A", MON, estimated_margin_received=98_765_432, estimated_requirement=7_500_000)
    queue_a_deposit(firm, "A", f"{TUE} 09:00")
    market_time(f"{TUE} 18:00")
    return firm


def test_the_customer_is_told_why_the_account_is_limited_and_what_can_still_be_done(troubled, market_time):
    user, neighbour = customer("A"), Api(customer("B"))
    browser, summary = signed_in(user), Api(user).get("account/").json()
    assert [each["kind"] for each in summary["limits"]] == ["set_aside", "waiting_fact", "late_close"]
    assert (summary["withdrawable"], summary["general_cash"]) == (0, 500)
    for page in (text_of(browser.get(path)) for path in ("/", "/cash/")):
        assert all(each[part] in page for each in summary["limits"] for part in ("why", "meanwhile"))
        assert f"no valuation for {MON}" in page
        assert "The bank reported" not in page
    for time, kinds in (("15:00", []), ("16:05", ["closing"]), ("17:00", ["late_close"])):
        market_time(f"{TUE} {time}")
        assert [each["kind"] for each in neighbour.get("account/").json()["limits"]] == kinds


def test_staff_see_the_freeze_the_estimate_and_the_waiting_facts(troubled):
    account = Account.objects.get(number="A")
    freezing.freeze(account, "court_order", "Case <b>1</b>", staff(f"{TUE} 18:00"))
    page = text_of(signed_in(employee("read-only")).get(f"/admin/accounts/account/{account.pk}/change/"))
    shown = ("Frozen: Court order", "Case &lt;b&gt;1", "98,765,432", "Deposit 12,345", "The close is late")
    assert [each for each in shown if each not in page] == []
