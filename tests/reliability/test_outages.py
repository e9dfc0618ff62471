from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest
from django.db import connections

from basics.database import fetch
from basics.locks import books_held
from basics.refusals import RuleRefusal
from margin.models import Call, Liquidation
from orders.entry import placing
from oversight import uptime
from oversight.models import Notice, Uptime
from settlement.day import lateness, liquidation
from tests.support.commands import eventually
from tests.support.firm import LARGE, MON, PRICES, THU, TUE, WED, moment, staff, ticket


@pytest.fixture
def called(firm):
    """A and B are each called for 1,000,275 yen, due on Tuesday at 15:20."""
    for account in "AB":
        firm.fund(account, f"{MON} 08:00:00", 2_000_000)
        firm.trade(account, f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60_000)
    firm.market(MON, PRICES)
    return firm


def up(*periods):
    for since, until in periods:
        Uptime.objects.create(service="web", since=moment(since), until=moment(until))


def statuses():
    return dict(Liquidation.objects.values_list("call__account__number", "status"))


def test_after_an_outage_transfers_count_by_their_own_time_and_the_rest_waits_for_staff(called):
    called.close(MON)
    up((f"{MON} 07:00", f"{TUE} 14:50"), (f"{TUE} 15:40", f"{THU} 18:00"))
    called.run_due(f"{TUE} 15:41")
    called.fund("B", f"{TUE} 15:20:00", 1_000_275)  # word of it comes after the restart
    called.close(TUE, PRICES)
    called.run_due(f"{WED} 09:00")
    assert (statuses(), called.report("closures")) == ({"A": "held", "B": "withdrawn"}, [])
    assert f"from {TUE} 14:50:00 to {TUE} 15:20:00" in Liquidation.objects.get(status="held").held_because
    assert not Notice.objects.filter(kind="missed").exists()

    liquidation.release_all("They were reached by telephone", staff(f"{WED} 10:00"))
    for day in (WED, THU):
        called.close(day, PRICES)
    assert called.report("closures") == [f"{THU},A,{LARGE},long,forced,1,60000,0,275"]


@pytest.mark.parametrize(
    ("down", "back", "status"),
    [
        ("10:00:00", "14:20:00", "pending"),
        ("15:00:00", "15:00:30", "pending"),
        ("15:00:00", "15:00:31", "held"),
        ("15:20:00", "15:50:00", "pending"),
    ],
)
def test_only_an_outage_in_the_last_hour_holds_a_liquidation(called, down, back, status):
    called.close(MON)
    up((f"{MON} 07:00", f"{TUE} {down}"), (f"{TUE} {back}", f"{TUE} 15:55"))
    called.run_due(f"{TUE} 15:55")
    assert statuses() == {"A": status, "B": status}


@pytest.mark.parametrize(("live_since", "status"), [(MON, "held"), (WED, "pending")])
def test_a_call_that_was_made_too_late_to_meet_waits_unless_old_days_are_being_caught_up(called, live_since, status):
    up((f"{live_since} 07:00", f"{THU} 07:00"))
    called.run_due(f"{TUE} 15:30")
    assert (Call.objects.filter(status="missed").count(), statuses()) == (2, {"A": status, "B": status})


def test_signs_of_life_join_into_periods(db):
    start = moment(f"{MON} 09:00")
    for seconds in (0, 5, 35, 34, 66, 70):
        uptime.note("web", start + timedelta(seconds=seconds))
    periods = Uptime.objects.order_by("since").values_list("since", "until")
    assert [[(at - start).seconds for at in each] for each in periods] == [[0, 35], [66, 70]]


def test_staff_are_told_once_of_a_late_deadline_and_of_a_late_close(called, settings, mailoutbox, client, market_time):
    settings.KAKEME_ALERT_TO = ["desk@example.com"]
    called.close(MON)
    called.run_due(f"{TUE} 15:00")

    def subjects(at):
        lateness.raise_alerts(moment(f"{TUE} {at}"))
        return [each.subject for each in mailoutbox]

    assert subjects("15:25:00") == []
    assert subjects("15:25:01") == subjects("15:40") == [f"Kakeme: Deadline of {TUE} is late"]
    called.run_due(f"{TUE} 19:00")  # the close waits for its price file
    assert subjects("20:00:01")[1:] == [f"Kakeme: Close of {TUE} is late"]
    market_time(f"{TUE} 21:00")
    metrics = client.get("/metrics").content.decode()
    assert all(
        each in metrics for each in ('{step="close"} 18000.0', '{step="deadline"} 0.0', '{status="pending"} 2.0')
    )
    assert client.get("/metrics", headers={"X-Forwarded-For": "192.0.2.1"}).status_code == 403


def test_an_order_is_refused_at_once_during_the_close_and_waits_for_any_other_step(transactional_db, broker):
    account, order = broker.id_of("A"), [ticket("buy open 1", 60_000)]

    def place(key, at):
        with closing(connections["default"]):
            return placing.place(account, key, order, moment(f"{TUE} {at}"))

    with ThreadPoolExecutor() as pool:
        first = placing.place(account, "first", order, moment(f"{TUE} 10:00"))
        with books_held():
            with pytest.raises(RuleRefusal, match=f"when trading day {TUE} has been closed"):
                pool.submit(place, "evening", "17:00").result(timeout=60)
            waiting = [pool.submit(place, *each) for each in (("first", "17:00"), ("second", "10:01"))]
            eventually(lambda: len(fetch("SELECT FROM pg_locks WHERE NOT granted")) >= 2, "both to wait")
        assert (waiting[0].result(), waiting[1].result()[0].status) == (first, "working")
