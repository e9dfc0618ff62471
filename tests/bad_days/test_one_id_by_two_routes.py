"""The gateway and a file both name a fill X1, and disagree about it or change their minds."""

import pytest

from basics.refusals import Refusal, RuleRefusal
from ledger import queue
from ledger.models import Execution
from settlement.corrections import changes
from settlement.intake import exceptions
from tests.support.bad_days import fill
from tests.support.firm import LARGE, MINI, PRICES, TUE, staff, ticket

pytestmark = pytest.mark.long
AT, NOW = f"{TUE} 10:05:00", f"{TUE} 10:06"
SLIPS = [{"account": "B"}, {"contract": MINI}, {"effect": "open"}, {"lots": 1}, {"price": 60010}]


@pytest.fixture
def order(gateway):
    """To close two of A's five futures."""
    gateway.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 5, 60000)
    gateway.run_due(f"{TUE} 09:30")
    return gateway.place(f"{TUE} 10:00", ticket("sell close 2", 60000))


def in_a_file(firm, account="A", contract=LARGE, effect="close", lots=2, price=60000):
    firm.deliver(NOW, "executions", f"X1,{account},{AT},{contract},sell,{effect},{lots},{price}")
    firm.run_due(NOW)


def by_the_gateway(order, lots=2):
    fill(order, "X1", AT, lots, now=NOW)


def causes(firm):
    return [cause for _, cause in firm.waiting()]


@pytest.mark.parametrize("slip", SLIPS, ids=lambda slip: next(iter(slip)))
@pytest.mark.parametrize("right_row_first", [True, False])
def test_a_row_with_other_terms_waits_whenever_the_right_one_comes(gateway, order, slip, right_row_first):
    by_the_gateway(order)
    for terms in [{}, slip][:: 1 if right_row_first else -1]:
        in_a_file(gateway, **terms)
    exceptions.retry(staff(NOW))
    assert (causes(gateway), gateway.lots()) == (["look_alike"], [(LARGE, "long", 3)])


@pytest.mark.parametrize("slip", [{}, {"account": "B"}, {"contract": MINI}], ids=["effect", "account", "contract"])
def test_the_gateways_fill_waits_until_the_row_that_came_first_is_mended(gateway, order, slip):
    in_a_file(gateway, effect="open", **slip)
    by_the_gateway(order)
    assert causes(gateway) == ["look_alike"]
    in_a_file(gateway)
    gateway.book(NOW, "X1")
    assert (causes(gateway), gateway.lots() + gateway.lots("B")) == ([], [(LARGE, "long", 3)])


def test_a_row_of_an_unknown_account_cannot_go_to_the_error_account_once_it_has_been_mended(gateway, order):
    by_the_gateway(order)
    in_a_file(gateway, account="Z")
    in_a_file(gateway)
    with pytest.raises(Refusal, match="A trade with its id is in the books"):
        gateway.book(NOW, "X1", to="error")


def test_a_fill_that_was_dismissed_for_any_cause_waits_again_when_a_file_names_it(gateway, order):
    gateway.trade("A", f"{TUE} 10:01:00", LARGE, "sell", "close", 5, 60010)
    gateway.run_due(f"{TUE} 10:02")
    by_the_gateway(order)
    exceptions.dismiss([queue.waiting().get(cause="more_than_held").pk], "Nothing is held", staff(NOW))
    changes.cancel_execution(Execution.objects.get(price=60010), "Another firm's", staff(NOW))
    in_a_file(gateway)
    gateway.book(NOW, "X1")
    gateway.close(TUE, PRICES)
    assert gateway.lots() == [(LARGE, "long", 3)]


def test_the_gateways_new_terms_amend_a_fill_that_a_file_brought_first(gateway, order):
    in_a_file(gateway)
    by_the_gateway(order)
    with pytest.raises(RuleRefusal):
        by_the_gateway(order, lots=1)
    gateway.book(NOW, str(queue.waiting().get(cause="other_terms").pk))
    assert (causes(gateway), gateway.lots()) == ([], [(LARGE, "long", 4)])


def test_an_id_that_another_account_used_at_another_time_is_another_fill(gateway, order):
    by_the_gateway(order)
    gateway.deliver(NOW, "executions", f"X1,B,{TUE} 10:05:01,{LARGE},sell,open,1,60000")
    gateway.run_due(NOW)
    assert (causes(gateway), gateway.lots("B")) == ([], [(LARGE, "short", 1)])
