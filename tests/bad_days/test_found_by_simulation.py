"""Where two kinds of bad day meet. The simulation found each of these."""

import pytest

from accounts.models import Account
from bank import crediting
from bank.models import Receipt
from ledger import journal
from orders.funds import transfers
from settlement.intake.imports import import_file
from tests.support import zengin
from tests.support.bad_days import calls, liquidations
from tests.support.firm import LARGE, MINI, MON, TUE, WED, moment, staff, ticket
from tests.tfx import books


def test_a_tona_option_can_be_bought_back_at_market_while_its_future_has_no_price(tfx):
    tfx.trade("A", f"{books.TUE} 10:00:00", books.CALL, "sell", "open", 2, "0.150")
    tfx.close(books.TUE, {LARGE: 60000}, set_aside=True)
    assert tfx.outcome(f"{books.WED} 09:00", ticket("buy close 2", instrument=books.CALL)) == "accepted"


@pytest.mark.parametrize(("file_id", "waiting"), [("41", []), ("other", ["look_alike"])])
def test_a_receipt_traced_out_of_suspense_is_not_credited_if_a_cash_file_has_brought_it(firm, file_id, waiting):
    import_file("bank", zengin.notice(zengin.transfer(41, 999, 1_000_000)), staff(f"{TUE} 10:00"))
    firm.deliver(f"{TUE} 10:30", "cash", f"{file_id},A,{TUE} 09:30:00,deposit,1000000")
    crediting.resolve(
        Receipt.objects.get(), Account.objects.get(number="A"), "The customer rang", staff(f"{TUE} 11:00")
    )
    firm.close(TUE, {LARGE: 60000})
    assert journal.general_cash([firm.id_of("A")]) == {firm.id_of("A"): 1_000_000}
    assert [cause for _, cause in firm.waiting()] == waiting


def test_a_transfer_made_while_the_close_is_late_meets_the_call_that_the_close_raises(gateway):
    gateway.cash("C", f"{TUE} 10:00:00", "deposit", 500_000)
    gateway.run_due(f"{TUE} 16:10")
    transfers.transfer(gateway.id_of("C"), "early", "transfer_in", 500_000, moment(f"{TUE} 16:30"))
    gateway.market(TUE, {LARGE: 59500})
    gateway.run_due(f"{TUE} 17:00")
    assert calls() == [(TUE, "C", "margin", 500_000 - 99_725, "met")]


def test_a_paper_liquidation_that_found_no_price_is_not_filled_ahead_of_the_next_open(firm):
    firm.fund("C", f"{MON} 08:00:00", 2_500_000)
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.ready_for_orders()
    firm.close(TUE, {MINI: 60000}, set_aside=True)
    firm.market(WED, {LARGE: 60000, MINI: 60000})
    firm.run_due(f"{WED} 17:00")
    assert (firm.figures(WED, "requirement", account="C"), firm.lots("C")) == ((3_000_000,), [(LARGE, "long", 1)])
    firm.run_due("2026-06-04 08:46")
    assert (liquidations()[0], firm.lots("C")) == ("complete", [])
