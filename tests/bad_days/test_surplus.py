"""A close that found its lots gone, and so opened a position, is a close again when a correction brings them back."""

from decimal import Decimal

import pytest

from accounts.models import Account
from ledger.models import AssignmentNotice, Execution, Lot
from market.models import Contract
from settlement.corrections import changes, deliveries
from settlement.review.audit import audit
from tests.support.firm import staff
from tests.tfx.books import CALL, FUTURE, TUE, WED, exercised_and_sold

EVENING = staff(f"{WED} 18:00")


def both_ways(name):
    """Each account's long and short lots, which a net figure would hide."""
    found = {}
    for lot in Lot.objects.filter(contract__name=name, remaining__gt=0):
        key = f"{lot.account.number} {lot.direction}"
        found[key] = found.get(key, 0) + lot.remaining
    return found


def purchases():
    bought = Execution.objects.filter(contract__name=CALL, side="buy", reason="trade")
    return sorted(bought.values_list("effect", "quantity"))


def assigned_and_bought_back(tfx, assigned):
    tfx.trade("A", f"{TUE} 10:00:00", CALL, "sell", "open", 10, "0.15")
    tfx.end(TUE)
    tfx.trade("A", f"{TUE} 16:20:00", CALL, "buy", "close", 10, "0.15")
    tfx.run_due(f"{TUE} 17:05")
    tfx.notice(TUE, assigned)
    tfx.end(WED)
    assert both_ways(CALL) == {"A long": assigned}


@pytest.mark.parametrize(
    ("assigned", "older", "left", "bought"),
    [
        (10, 10, {}, [("close", 10)]),
        (4, 5, {"B short": 1}, [("close", 10)]),
        (10, 3, {"A long": 7}, [("close", 3), ("open", 7)]),
        (4, 3, {"A long": 1}, [("close", 9), ("open", 1)]),
    ],
)
def test_a_late_and_older_short_takes_the_assignment_and_the_buy_back_closes_after_all(
    tfx, assigned, older, left, bought
):
    assigned_and_bought_back(tfx, assigned)
    tfx.deliver(f"{WED} 18:00", "executions", f"L1,B,{TUE} 09:00:00,{CALL},sell,open,{older},0.15")
    tfx.book(f"{WED} 18:00")
    assert (both_ways(CALL), purchases(), audit()) == (left, bought, [])


def test_a_sale_of_the_long_that_never_was_opens_a_short(tfx):
    assigned_and_bought_back(tfx, 4)
    sale = {"side": "sell", "effect": "close", "quantity": 4, "price": Decimal("0.15")}
    whose = Account.objects.get(number="A"), Contract.objects.get(name=CALL)
    changes.add_execution(*whose, staff(f"{WED} 11:00").now, sale, "By telephone", EVENING)
    deliveries.replace_notice(AssignmentNotice.objects.get(), 1, "Sent again", EVENING)
    assert (both_ways(CALL), purchases()) == ({"A short": 3}, [("close", 9), ("open", 1)])


def test_a_future_that_was_delivered_after_all_is_closed_by_its_sale(tfx):
    whose = exercised_and_sold(tfx)
    for exercised in (2, 6):
        deliveries.replace_exercise(*whose, exercised, "The exchange's record", EVENING)
    assert both_ways(FUTURE) == {"A long": 1}
    assert tfx.figures(WED, "pending") == (5 * 37_500 - 5 * 220,)


def test_what_staff_have_amended_to_an_opening_trade_stays_one(tfx):
    assigned_and_bought_back(tfx, 10)
    deliveries.replace_notice(AssignmentNotice.objects.get(), 0, "Sent again", EVENING)
    changes.amend_execution(Execution.objects.get(side="buy"), {"effect": "open"}, "As ordered", EVENING)
    deliveries.replace_notice(AssignmentNotice.objects.get(), 1, "And again", EVENING)
    assert both_ways(CALL) == {"A long": 10, "A short": 9}
