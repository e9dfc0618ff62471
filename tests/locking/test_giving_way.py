"""Work that can wait gives way to requests that are short of a core. Nothing here is timed."""

import pytest

from basics import locks
from basics.database import fetch
from kakeme import middleware
from oversight import crowding, mail
from oversight.models import Crowding, Notice
from oversight.notices import Message, NoticeKind, notify_all
from oversight.tasks import send_notices
from settlement.day import helpers
from settlement.day.turn import turn
from statements.models import Document
from statements.tasks import issue
from tests.support.firm import LARGE, PRICES, TUE, moment
from tests.support.meanwhile import NOW, ORDER, in_use, stopped_after
from tests.support.web import Api, customer

HELD_UP, QUICK, HARD_WORK = (0.3, 0.02), (0.03, 0.02), (2.0, 1.5)


def crowd():
    gauge = crowding.Gauge()
    for _ in range(3):
        gauge.note(*HELD_UP)


def notices(count):
    told = (Message(NoticeKind.SQ_WARNING, n, None, "sample@example.com", {"day": TUE}) for n in range(count))
    notify_all(told, moment(NOW))


def a_step_under_way():
    def step():
        with turn():
            locks.paying()

    return stopped_after("basics.locks.paying", step)


@pytest.mark.parametrize(
    ("requests", "is_crowded"),
    [
        ([HELD_UP, QUICK, HELD_UP, QUICK, HELD_UP], True),
        ([HELD_UP] * 2, False),
        ([HELD_UP, *[QUICK] * 4] * 5, False),
        ([HARD_WORK] * 10, False),
    ],
)
def test_a_crowd_is_three_requests_in_ten_that_waited_rather_than_worked(db, requests, is_crowded):
    gauge = crowding.Gauge()
    for each in requests:
        gauge.note(*each)
    assert crowding.is_crowded() == is_crowded


@pytest.mark.parametrize("shift", ["-1 minute", "1 hour"])
def test_a_crowd_is_forgotten_and_a_clock_that_was_put_back_does_not_keep_it(db, shift):
    crowd()
    fetch("UPDATE oversight_crowding SET at = at + %s::interval RETURNING id", [shift])
    assert not crowding.is_crowded()


def test_helpers_leave_a_crowd_and_are_called_back_while_the_leader_does_every_part(db):
    left, asked = list(range(6)), []

    def do_one():
        if len(left) == 5:
            crowd()
            helpers.assist(lambda: pytest.fail("a helper took a part"))
        if len(left) == 3:
            Crowding.objects.all().delete()
        return bool(left) and left.pop() is not None

    helpers.lead(do_one, asked.append, len(left))
    assert (left, asked) == ([], [5, 1])


def test_a_crowd_that_never_ends_stops_nobody_for_longer_than_they_allow(db, monkeypatch):
    slept = []
    monkeypatch.setattr(crowding.time, "monotonic", lambda: sum(slept))
    monkeypatch.setattr(crowding.time, "sleep", lambda seconds: (slept.append(seconds), crowd()))
    crowding.let_the_crowd_pass(0.25)
    assert slept == []
    monkeypatch.setattr(crowding, "_JUST_NOW", crowding._LATELY)
    crowd()
    crowding.let_the_crowd_pass(0.25)
    assert sum(slept) == pytest.approx(0.25)


def test_an_e_mail_costs_the_same_however_many_are_due_at_its_moment(db, mailoutbox):
    notices(3000)
    read = "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = 'oversight_notice'"
    before = fetch(read)[0][0]
    mail.send_due(moment(NOW), only_a_few=True)
    assert len(mailoutbox) == 20
    assert fetch(read)[0][0] - before < 3000


@pytest.mark.long
def test_a_wait_for_a_lock_is_no_sign_of_a_crowd(books, monkeypatch):
    api, noted = Api(customer("A")), []
    monkeypatch.setattr(middleware.Gauge, "note", lambda _gauge, took, _worked: noted.append(took))
    monkeypatch.setattr(middleware.time, "perf_counter", lambda: 0)
    with in_use(books, "A"):
        assert api.send("orders/", ORDER).status_code == 503
    assert noted[0] <= -locks.PATIENCE_MS / 1000


@pytest.mark.long
def test_one_worker_at_a_time_sends_mail(books, mailoutbox, market_time):
    market_time(NOW)
    notices(2)
    with stopped_after("oversight.mail._message", send_notices):
        send_notices()
        assert mailoutbox == []
    assert not Notice.objects.filter(send_after__isnull=False).exists()


@pytest.mark.long
def test_mail_and_documents_give_way_only_beside_the_days_work(books, mailoutbox, market_time, monkeypatch):
    monkeypatch.setattr(crowding, "is_crowded", lambda: True)
    books.trade("A", f"{TUE} 10:00:00", LARGE, "buy", "open", 1, 60000)
    books.close(TUE, PRICES)
    market_time(f"{TUE} 17:00")
    Notice.objects.all().delete()
    notices(50)
    with a_step_under_way():
        send_notices()
        issue()
        assert (len(mailoutbox), Document.objects.count()) == (20, 0)
    send_notices()
    issue()
    assert (len(mailoutbox), Document.objects.filter(kind="confirmation", last_day=TUE).count()) == (50, 1)
