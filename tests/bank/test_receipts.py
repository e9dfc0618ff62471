from datetime import date

import pytest

from accounts.models import Account
from bank import crediting, zengin
from bank.models import BankBalance, Receipt
from basics.files import InputFile
from basics.refusals import BadInput, Refusal
from ledger.models import CashMovement
from settlement.intake.imports import import_file
from settlement.review.audit import audit
from tests.support.firm import MON, PRICES, TUE, moment, staff
from tests.support.records import balances
from tests.support.zengin import notice, statement, transfer

TODAY, NOW = date(2026, 6, 2), f"{TUE} 10:00"
FROM_A, FROM_B = transfer(1, 101, 1_234_567), transfer(2, 102, 89_000)


@pytest.fixture
def take(firm):
    for number, code in (("A", "101"), ("B", "0000000102")):
        Account.objects.filter(number=number).update(remitter_code=code)
    return lambda file, at=NOW: str(import_file("bank", file, staff(at)))


@pytest.mark.parametrize("line_end", [b"\r\n", b"\n", b""])
@pytest.mark.parametrize("layout", [notice, statement])
def test_each_field_is_read_from_its_bytes(layout, line_end):
    transfers = [
        transfer(987654, 9876543210, 9_999_999_999, name="ｶ)ﾐﾎﾝｼﾖｳｼﾞ".ljust(48, "ﾝ")),
        transfer(2, 7, 123_456_789_012, cheques=1, day="220830"),
        transfer(3, 7, 500, cancelled=True),
    ]
    (section,) = zengin.read(layout(*transfers, line_end=line_end), TODAY)
    assert (section.bank_account, section.through) == ("9999-001-7654321", TODAY)
    assert [line[1:7] for line in section.lines] == [
        ("987654", "9876543210", "ｶ)ﾐﾎﾝｼﾖｳｼﾞ".ljust(48, "ﾝ"), TODAY, 9_999_999_999, False),
        ("2", "7", "ﾐﾎﾝ ﾀﾛｳ", date(2010, 8, 30), 123_456_789_012, True),
        ("3", "7", "ﾐﾎﾝ ﾀﾛｳ", TODAY, -500, False),
    ]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (notice(FROM_A, FROM_B, trailer={2: "000003"}), "the count is 3, but the records come to 2"),
        (notice(FROM_A, FROM_B, trailer={8: "000001323568"}), "total is 1,323,568, but the records come to 1,323,567"),
        (notice(FROM_A, trailer={20: "000001"}), "the cancelled count is 1"),
        (notice(FROM_A, trailer={26: "000000000005"}), "the cancelled total is 5"),
        (statement(FROM_A, trailer={8: "0000000000001"}), "the credit total is 1, but the records come to 1,234,567"),
        (statement(FROM_A, paid_out=[5], trailer={27: "0000000000006"}), "the debit total is 6"),
        (statement(FROM_A, trailer={41: "00000001234566"}), "the closing balance is 1,234,566"),
        (statement(FROM_A, trailer={55: "0000002"}), "the number of data records is 2"),
        (InputFile("bank.txt", notice(FROM_A, FROM_B).content[:606]), "truncated"),
        (InputFile("bank.txt", notice(FROM_A).content.decode("cp932").encode()), "saved as UTF-8"),
        (notice(transfer(1, 101, 5, day="081332")), "081332 is not a date"),
    ],
)
def test_a_wrong_file_is_refused_whole(take, file, cause):
    with pytest.raises(BadInput, match=cause):
        take(file)
    assert (balances(), Receipt.objects.count()) == ({}, 0)


def test_a_transfer_is_credited_once_as_of_when_it_is_read_whichever_files_it_is_in(firm, take):
    firm.close(MON, PRICES)
    assert "1,323,567" in take(notice(FROM_A, FROM_B))
    for again in (
        notice(FROM_A, FROM_B),
        notice(FROM_B, FROM_A, line_end=b""),
        statement(transfer(71, 101, 1_234_567), transfer(72, 102, 89_000), opening=10, paid_out=[3]),
    ):
        assert "2 had been imported already, and were not credited again" in take(again, f"{TUE} 11:00")
    assert {movement.at for movement in CashMovement.objects.all()} == {moment(NOW)}
    assert BankBalance.objects.get().balance == 10 + 1_323_567 - 3
    firm.close(TUE, PRICES)
    assert [firm.valuation(TUE, account)["general_cash"] for account in "ABC"] == [1_234_567, 89_000, 0]
    assert audit() == []


def test_two_like_transfers_are_two_and_without_references_a_later_one_waits(take):
    same = transfer(0, 101, 1000)
    take(notice(same, same))
    assert "looks like one in an earlier file" in take(notice(same, transfer(0, 102, 7)))
    assert balances() == {"bank": 3007, "general": -2007, "suspense": -1000}


def test_what_does_not_match_waits_in_suspense_until_staff_decide(take):
    said = take(notice(transfer(1, 555, 30_000), transfer(2, 101, 4000, cheques=4000), FROM_B))
    assert "from remitter 555. No account has this remitter code." in said
    assert balances() == {"bank": 123_000, "general": -89_000, "suspense": -34_000}
    stranger, cheque = Receipt.objects.filter(status="suspense").order_by("pk")
    crediting.resolve(stranger, Account.objects.get(number="C"), "The customer rang", staff(NOW))
    crediting.resolve(cheque, None, "It bounced", staff(NOW))
    with pytest.raises(Refusal, match="decided already"):
        crediting.resolve(stranger, Account.objects.get(number="A"), "Again", staff(NOW))
    assert balances() == {"bank": 119_000, "general": -119_000}
    assert audit() == []


@pytest.mark.parametrize("order", [1, -1])
def test_a_cancellation_undoes_its_transfer_in_either_order(take, order):
    for file in [notice(FROM_A, FROM_B), notice(FROM_A | {"cancelled": True})][::order] * 2:
        take(file)
    assert balances() == {"bank": 89_000, "general": -89_000}
    assert audit() == []


def test_a_cancellation_of_money_that_has_moved_on_waits_for_staff(firm, take):
    take(notice(FROM_A))
    firm.cash("A", f"{TUE} 10:30:00", "transfer_in", 1_000_000)
    firm.close(TUE, PRICES)
    assert "no longer holds" in take(notice(FROM_A | {"cancelled": True}), f"{TUE} 17:00")
    assert balances() == {"general": -234_567, "futures": -1_000_000, "suspense": 1_234_567}
