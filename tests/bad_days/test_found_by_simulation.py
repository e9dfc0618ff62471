"""Where two kinds of bad day meet. The simulation found each of these."""

import pytest

from accounts.models import Account
from bank import crediting
from bank.models import Receipt
from ledger import journal
from settlement.intake.imports import import_file
from tests.support import zengin
from tests.support.firm import LARGE, TUE, staff, ticket
from tests.tfx import books


def test_a_tona_option_can_be_closed_while_its_future_has_no_price(tfx):
    tfx.trade("A", f"{books.TUE} 10:00:00", books.CALL, "buy", "open", 2, "0.150")
    tfx.close(books.TUE, {LARGE: 60000}, set_aside=True)
    assert tfx.outcome(f"{books.WED} 09:00", ticket("sell close 2", instrument=books.CALL)) == "accepted"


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
