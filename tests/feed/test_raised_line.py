"""A loss-cut line that the customer raises. L has 4,000,000 yen against a requirement of 3,000,000."""

from decimal import Decimal

import pytest

from accounts.models import Freeze
from basics.refusals import BadInput, RuleRefusal
from orders.entry import placing
from orders.funds.figures import Margin
from orders.funds.standing import Standing
from orders.loss_cut_lines import line_of, set_line, would_be_cut
from oversight.models import AuditEvent
from tests.support.feed import cut, revalued_twice, stands_at, when
from tests.support.firm import MINI, TUE, WED, staff, ticket
from tests.support.web import Api, customer, employee, signed_in, text_of


def allow(firm, ceiling="1.5", since=TUE):
    firm.house(f"effective_from = {since}", f"intraday.loss_cut_ceiling = {ceiling}")


def outcome(firm, level, account="L"):
    try:
        return set_line(firm.id_of(account), Decimal(level), staff(f"{TUE} 09:00")).level
    except RuleRefusal as refusal:
        return refusal.code


def test_a_raised_line_cuts_its_owner_sooner_and_nobody_else(firm):
    allow(firm)
    outcome(firm, "1.2")
    stands_at(firm, "09:10", 59600)  # 3,600,000 is just 120%
    revalued_twice("09:10")
    stands_at(firm, "09:11", 60410)
    revalued_twice("09:11")
    assert cut() == []
    stands_at(firm, "09:12", 59590)
    revalued_twice("09:12")
    assert cut() == ["L"]


@pytest.mark.long
def test_a_line_stays_between_the_houses_and_the_ceiling_and_never_cuts_at_once(firm):
    assert outcome(firm, "0.7") == "not_offered"
    with pytest.raises(BadInput, match="needs a loss_cut_level that is no higher"):
        allow(firm, "0.4")
    allow(firm)
    assert [outcome(firm, each) for each in ("0.49", "1.51", "1.34")] == ["bad_level", "bad_level", "would_be_cut"]
    assert [outcome(firm, each) for each in ("0.5", "1.33")] == [Decimal("0.5"), Decimal("1.33")]
    assert outcome(firm, "0.7", "A") == "not_offered"  # the standard course has no loss-cut
    allow(firm, "1", WED)
    assert [line_of(Standing.load(firm.id_of("L"), when(f"{day} 09:00"))).level for day in (TUE, WED)] == [
        Decimal("1.33"),
        1,
    ]
    Freeze.objects.create(account_id=firm.id_of("L"), cause="other", since=when("08:00"))
    assert outcome(firm, "0.7") == "restricted"


@pytest.mark.long
def test_the_customer_sets_it_on_the_page_or_by_the_api_and_staff_see_it(firm, market_time):
    allow(firm)
    client, api, route = signed_in(user := customer("L")), Api(user), "account/loss-cut-line/"
    assert "it is 4,200,000 yen, and you have 4,000,000" in text_of(
        client.post("/account/loss-cut/", {"percent": "140"})
    )
    assert "Loss-cut line: 72.5%" in text_of(client.post("/account/loss-cut/", {"percent": "７２.５％"}, follow=True))
    assert api.send(route, {"level": "0.4"}, method="put").json()["code"] == "bad_level"
    assert Api(user, ["read", "manage"]).send(route, {"level": "0.8"}, method="put").status_code == 403
    assert api.send(route, {"level": "0.8"}, method="put").json() == api.get(route).json()
    assert {name: Decimal(each) * 10 for name, each in api.get(route).json().items()} == {
        "level": 8,
        "house": 5,
        "ceiling": 15,
    }
    assert Api(customer("A")).get(route).status_code == 404
    trail = AuditEvent.objects.filter(action="set loss-cut line").order_by("pk").values_list("actor", "detail")
    assert list(trail) == [("customer L", "0.5 -> 0.725"), ("L (API)", "0.725 -> 0.8")]
    page = signed_in(employee("read-only")).get(f"/admin/accounts/account/{firm.id_of('L')}/change/")
    assert "Loss-cut line 80%" in text_of(page)


def test_the_customer_sees_the_line_and_is_warned_of_an_order_that_would_cross_it(firm, market_time):
    allow(firm)
    outcome(firm, "1.2")
    assert "falls below <strong>3,600,000</strong>" in signed_in(customer("L")).get("/").content.decode()
    # Each mini needs 300,000 yen, and so raises the line by 360,000.
    previews = [placing.preview(firm.id_of("L"), [ticket(f"buy open {n}", 60000, MINI)], when("10:00")) for n in (1, 2)]
    assert [would_be_cut(Margin.of(each.funds)) for each in previews] == [False, True]
