"""A fill that comes by the gateway and in a file is counted once. A large future needs 3,000,000 yen."""

from decimal import Decimal
from itertools import permutations

import pytest

from accounts.models import Account
from ledger.models import Execution, QueuedFact
from orders.models import Order
from settlement.corrections import changes
from settlement.intake import exceptions
from settlement.intake.imports import discard
from settlement.review.audit import audit
from tests.support.bad_days import calls, fill
from tests.support.firm import (
    LARGE,
    PRICES,
    TUE,
    staff,
    ticket,
)


@pytest.mark.parametrize("first", ["gateway", "file"])
@pytest.mark.parametrize("file_id", ["X77", "F1"])
def test_one_fill_by_two_routes_is_counted_once(gateway, first, file_id):
    order = gateway.place(f"{TUE} 10:00", ticket("buy open 1", 60000), account="B")
    routes = [
        lambda: fill(order, "X77", f"{TUE} 10:05:00.250"),
        lambda: gateway.deliver(f"{TUE} 10:06", "executions", f"{file_id},B,{TUE} 10:05:00,{LARGE},buy,open,1,60000"),
    ]
    for deliver in routes[:: 1 if first == "gateway" else -1] * 2:
        deliver()
    gateway.close(TUE, PRICES)
    gateway.book(f"{TUE} 18:00")
    assert (gateway.lots("B"), calls(), Order.objects.get().status) == ([(LARGE, "long", 1)], [], "filled")
    assert [cause for _, cause in gateway.waiting()] == ["look_alike"] * (file_id != "X77")
    if gateway.waiting():
        gateway.book(f"{TUE} 18:00", gateway.waiting()[0][0])
        assert gateway.figures(TUE, "requirement", account="B") == (6_000_000,)


def report(firm, order, word):
    route, name = word.split()
    if route == "gateway":
        fill(order, name, f"{TUE} 10:05:00", now=f"{TUE} 10:06")
    else:
        firm.deliver(f"{TUE} 10:06", "executions", f"{name},A,{TUE} 10:05:00,{LARGE},buy,open,1,60000")


@pytest.mark.long
@pytest.mark.parametrize("words", list(permutations(["gateway X1", "file X1", "gateway X2", "file Y2"])), ids=",".join)
def test_of_two_like_fills_the_one_that_both_routes_name_is_booked(gateway, words):
    order = gateway.place(f"{TUE} 10:00", ticket("buy open 2", 60000))
    for word in words:
        report(gateway, order, word)
    ((reference, cause),) = gateway.waiting()
    gateway.close(TUE, PRICES)
    assert (reference[-2:], cause) in [("X2", "look_alike"), ("Y2", "look_alike")]
    assert gateway.figures(TUE, "requirement") == (6_000_000,)


def test_a_fill_that_was_dismissed_as_a_look_alike_waits_again_when_a_file_names_it(gateway):
    order = gateway.place(f"{TUE} 10:00", ticket("buy open 2", 60000))
    for word in ("file Y2", "gateway X1"):
        report(gateway, order, word)
    exceptions.dismiss([QueuedFact.objects.get().pk], "It seems to be Y2", staff(f"{TUE} 10:06"))
    for _ in range(2):
        report(gateway, order, "file X1")
    assert gateway.waiting() == [("X1", "look_alike")]
    gateway.book(f"{TUE} 10:07", "X1")
    gateway.close(TUE, PRICES)
    assert gateway.figures(TUE, "requirement") == (6_000_000,)


def test_a_files_fill_that_ceases_to_fit_waits_though_the_gateway_has_reported_it_too(gateway):
    gateway.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 2, 60000)
    gateway.run_due(f"{TUE} 09:30")
    order = gateway.place(f"{TUE} 10:00", ticket("sell close 2", 60000))
    gateway.deliver(f"{TUE} 10:06", "executions", f"X1,A,{TUE} 10:05:00,{LARGE},sell,close,2,60000")
    fill(order, "X1", f"{TUE} 10:05:00", 2, now=f"{TUE} 10:06")
    opening = Execution.objects.get(account__number="A", effect="open")
    changes.amend_execution(opening, {"quantity": 1}, "A slip", staff(f"{TUE} 10:06"))
    gateway.run_due(f"{TUE} 10:07")
    exceptions.retry(staff(f"{TUE} 10:08"))
    assert (gateway.waiting(), audit()) == ([("X1", "more_than_held")], [])
    gateway.book(f"{TUE} 10:09", "X1", to="customer")
    assert gateway.lots() == [(LARGE, "short", 1)]


def test_a_files_fill_that_was_discarded_can_come_again_though_the_gateway_has_reported_it_too(gateway):
    order = gateway.place(f"{TUE} 10:00", ticket("buy open 1", 60000))
    for word in ("file X1", "gateway X1"):
        report(gateway, order, word)
    discard("executions", "X1", "By mistake", staff(f"{TUE} 10:06"))
    assert audit() == [f"A: the gateway's fill X1 of order {order.pk} is neither booked nor queued"]
    report(gateway, order, "file X1")
    gateway.close(TUE, PRICES)
    assert gateway.lots() == [(LARGE, "long", 1)]


@pytest.mark.parametrize("first", ["gateway", "file"])
@pytest.mark.parametrize(("file_id", "waits"), [("X77", 0), ("F1", 1)])
@pytest.mark.parametrize("slip", ["price", "account"])
def test_a_fill_that_staff_have_amended_is_known_by_its_new_terms_too(gateway, first, file_id, waits, slip):
    order, at = gateway.place(f"{TUE} 10:00", ticket("buy open 1", 60000)), f"{TUE} 10:05:00"
    right = "B" if (first, slip) == ("gateway", "account") else "A"

    def by(route, account, price):
        if route == "gateway":
            fill(order, "X77", at, price=price)
        else:
            gateway.deliver(at, "executions", f"{file_id},{account},{at},{LARGE},buy,open,1,{price}")
        gateway.run_due(at)

    by(first, *(("A", 59000) if slip == "price" else ("B", 60000)))
    terms = {"price": Decimal(60000), "account": Account.objects.get(number=right)}
    changes.amend_execution(Execution.objects.latest("pk"), terms, "A slip", staff(at))
    by("file" if first == "gateway" else "gateway", right, 60000)
    assert (gateway.lots("A") + gateway.lots("B"), len(gateway.waiting())) == ([(LARGE, "long", 1)], waits)


def test_different_ids_within_one_route_are_different_fills(gateway):
    order = gateway.place(f"{TUE} 10:00", ticket("buy open 3", 60000))
    rows = [f"X{n},A,{TUE} 10:05:00,{LARGE},buy,open,1,60000" for n in (1, 2, 3)]
    for name in ("X1", "X2"):
        fill(order, name, f"{TUE} 10:05")
    gateway.deliver(f"{TUE} 10:06", "executions", *rows)
    fill(order, "X3", f"{TUE} 10:05")
    gateway.run_due(f"{TUE} 10:10")
    assert (len(gateway.lots()), gateway.waiting()) == (3, [])
