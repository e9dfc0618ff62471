from datetime import date

import pytest

from accounts.criteria import TradingRecord, course_starts, unmet_for_active_course
from accounts.house import House
from basics.refusals import RuleRefusal
from market.calendar import Calendar
from orders import courses
from orders.entry import placing
from orders.funds import transfers
from oversight.models import Notice
from tests.support.firm import LARGE, MINI, MON, PRICES, PUT, THU, TUE, WED, moment, staff, ticket

RULES, AT = House().on(date(2026, 6, 1)).courses, f"{TUE} 10:00"


@pytest.mark.parametrize(
    ("trade", "advance", "unmet"),
    [
        ("2026-03-02", "2025-06-01", []),
        ("2026-03-01", None, ["recent_trade"]),
        (None, None, ["recent_trade"]),
        ("2026-06-02", "2025-06-02", ["no_advance"]),
    ],
)
def test_three_months_and_one_year(trade, advance, unmet):
    record = TradingRecord(*(day and date.fromisoformat(day) for day in (trade, advance)), sells_options=False)
    assert unmet_for_active_course(record, date(2026, 6, 2), RULES) == unmet


@pytest.mark.parametrize(
    ("made", "starts"), [(f"{MON} 15:45:00", TUE), (f"{MON} 15:45:01", WED), ("2026-06-06 10:00", "2026-06-09")]
)
def test_a_change_by_15_45_applies_from_the_next_trading_day(made, starts):
    assert str(course_starts(moment(made), RULES, Calendar())) == starts


def request(broker, course="active", at=AT, account="A"):
    broker.run_due(at)
    return courses.request_course(broker.id_of(account), course, moment(at))


@pytest.mark.long
def test_the_criteria_look_at_trades_short_options_and_advances(broker):
    with pytest.raises(RuleRefusal, match="has traded"):
        request(broker)
    broker.trade("A", f"{TUE} 09:00:00", MINI, "sell", "open", 1, 60000)
    order = broker.place(AT, ticket("sell open 1", 1000, PUT))
    with pytest.raises(RuleRefusal, match="no short option"):
        request(broker)
    placing.cancel(order, staff(AT))
    change = request(broker)
    broker.trade("A", f"{TUE} 10:01:00", PUT, "sell", "open", 1, 1000)
    broker.trade("C", f"{TUE} 10:01:00", MINI, "buy", "open", 1, 60000)
    broker.close(TUE, PRICES)
    with pytest.raises(RuleRefusal, match="no short option"):
        courses.approve(change, "Fine", staff(f"{TUE} 17:00"))
    with pytest.raises(RuleRefusal, match="no recent advance"):
        request(broker, at=f"{WED} 15:21", account="C")
    courses.decline(change, "Sold options", staff(f"{WED} 15:30"))
    assert Notice.objects.filter(kind="course_declined").count() == 1


def test_the_active_multiplier_holds_in_the_day_session_from_the_next_trading_day_until_the_way_back(broker):
    broker.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 60000)
    courses.approve(request(broker), "Fine", staff(AT))
    assert broker.funds(AT).multiplier == 1
    broker.close(TUE, PRICES)
    assert broker.figures(TUE, "requirement") == (3_000_000,)
    assert [broker.funds(f"{WED} {at}").buying_power().requirement for at in ("05:59", "06:00")] == [
        3_000_000,
        1_500_000,
    ]
    assert broker.funds(f"{WED} 09:00").withdrawable() == 100_000_000 - 275 - 3_000_000
    sale = ticket("sell open 1", 1000, PUT)
    assert request(broker, "standard", f"{WED} 10:00").status == "approved"
    assert broker.outcome(f"{WED} 10:00", sale) == "course_forbids"
    broker.close(WED, PRICES)
    assert broker.figures(WED, "requirement") == (3_000_000,)
    assert broker.outcome(f"{THU} 10:00", sale) == "accepted"


def test_the_active_multiplier_is_suspended_under_a_call(firm):
    firm.load("accounts", "account,name,course", "D,Sample D,active")
    firm.cash("D", f"{MON} 08:00:00", "deposit", 10**7)
    firm.trade("D", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.ready_for_orders()
    multipliers = []
    for key, amount in (("most", 3_000_274), ("rest", 1)):
        transfers.transfer(firm.id_of("D"), key, "transfer_in", amount, moment(AT))
        multipliers.append(str(firm.funds(AT, "D").multiplier))
    assert multipliers == ["1.0", "0.5"]
