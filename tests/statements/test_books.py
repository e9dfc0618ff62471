import pytest
from django.db import DatabaseError, connection, transaction

from accounts import tax_numbers
from accounts.models import Account
from basics.refusals import BadInput, Refusal
from oversight.models import AuditEvent
from settlement.corrections import overrides
from settlement.review.audit import audit
from tests.support.firm import LARGE, MINI, MON, PRICES, STAFF, TUE, WED, staff, ticket
from tests.support.records import assert_books_agree, balances, book, columns
from tests.support.web import employee, signed_in, text_of

NUMBER = "123456789012"


@pytest.fixture
def traded(broker):
    """On Tuesday A buys two large futures and sells one, and B's order is not filled."""
    broker.place(f"{TUE} 09:00", ticket("buy open 2", 60_000))
    broker.place(f"{TUE} 09:00", ticket("buy open 1", 59_000, MINI), account="B")
    broker.quote(f"{TUE} 09:01:00", LARGE, "trade", 60_000)
    broker.trade("A", f"{TUE} 10:00:00", LARGE, "sell", "close", 1, 60_250)
    broker.close(TUE, PRICES | {LARGE: 60_100})
    return broker


def test_the_books_of_one_day(traded):
    assert columns(book("order-tickets"), "口座番号", "売買", "指値", "受注数量", "約定数量", "約定価格", "備考") == [
        ("A", "買", "60000", "2", "2", "60000", ""),
        ("B", "買", "59000", "1", "0", "", "未約定"),
    ]
    assert columns(book("trade-journal"), "区分", "約定金額", "損益・代金", "手数料", "受渡日") == [
        ("新規", "120000000", "0", "550", WED),
        ("転売", "60250000", "250000", "275", WED),
    ]
    ledger = [row for row in book("customer-ledger", TUE, TUE) if row["口座番号"] == "A"]
    assert [int(row["先物口座残高（現金証拠金）"]) for row in ledger] == [
        100_000_000,
        99_999_450,
        100_249_450,
        100_249_175,
    ]
    assert balances() == {"bank": 103_000_275, "clearing": 250_000, "fees": -825, "futures": -103_249_450}
    assert columns(book("fees"), "手数料（税込）", "手数料（税抜）", "消費税")[-1] == ("825", "750", "75")
    assert columns(book("segregation"), "基準日", "分別すべき額") == [(MON, "103000275"), (TUE, "103349450")]
    assert_books_agree()


def test_the_console_shows_and_downloads_a_book(traded, market_time):
    client, query = signed_in(employee("read-only")), {"book": "trade-journal", "first": MON, "last": TUE}
    assert "60,250,000" in text_of(client.get("/admin/books/", query))
    assert ",60250000,250000,275," in text_of(client.get("/admin/books/", query | {"csv": 1}))
    assert "決済損益の額" not in text_of(client.get("/admin/books/", query | {"book": "payment-records"}))


@pytest.mark.parametrize(
    "table", ["ledger_entry", "ledger_execution", "ledger_cashmovement", "orders_order", "oversight_auditevent"]
)
def test_records_cannot_be_deleted(traded, table):
    with connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        for statement in (f"DELETE FROM {table}", f"TRUNCATE {table} CASCADE"):
            with pytest.raises(DatabaseError, match=r"append-only|cannot be"), transaction.atomic():
                cursor.execute(statement)


def test_an_advance_ages_bears_interest_and_is_written_off(firm):
    firm.house('base = "2010"', "records.late_interest = 0.146")
    firm.fund("B", f"{MON} 08:00:00", 500)
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 61_000)
    firm.trade("A", f"{MON} 09:01:00", LARGE, "sell", "close", 1, 60_000)
    for day in (MON, TUE):
        firm.close(day, PRICES)
    # 1,000,550 from 2 June bears 0.04% a day: 12,006.6 in 30 days and 12,406.82 in 31.
    ages = [
        columns(book("advances", last=day), "30日以内", "31〜90日", "遅延損害金（発生）")
        for day in ("2026-07-02", "2026-07-03")
    ]
    assert ages == [[("1000550", "0", "12006")], [("0", "1000550", "12406")]]
    assert columns(book("segregation"), "分別すべき額") == [("500",), ("500",)]

    account, later = Account.objects.get(number="A"), staff(f"{WED} 10:00")
    overrides.charge_late_interest(account, "Monthly", later)
    with pytest.raises(Refusal, match="No interest"):
        overrides.charge_late_interest(account, "Again", later)
    with pytest.raises(Refusal, match="below zero"):
        overrides.write_off(account, 1_000_951, "Too much", later)
    overrides.write_off(account, 1_000_950, "Bankrupt", later)
    firm.close(WED, PRICES)
    assert columns(book("advances"), "うち請求済み", "立替金残高", "償却済み") == [("400", "0", "1000950")]
    assert (firm.valuation(WED)["advance"], audit()) == (0, [])


def test_a_tax_number_is_stored_encrypted_and_every_view_is_audited(traded, market_time, settings):
    traded.load("accounts", "account,name,course,tax_number", "T,Sample T,standard,1234-5678-9012")
    tax_numbers.set_tax_number(Account.objects.get(number="A"), NUMBER, "Given by post", STAFF)
    with pytest.raises(BadInput, match="another tax number") as refused:
        traded.load("accounts", "account,name,course,tax_number", "T,Sample T,standard,999956789012")
    client, account = signed_in(employee("compliance")), Account.objects.get(number="T")
    assert NUMBER not in text_of(client.get(f"/admin/accounts/account/{account.pk}/change/", follow=True))
    assert NUMBER in text_of(client.post(f"/admin/do/view-tax-number/{account.pk}/", {"reason": "A query"}))
    assert columns(book("payment-records"), "個人番号・法人番号") == [("1234-5678-9012",)]
    assert AuditEvent.objects.filter(action="view tax number").count() == 2
    assert "56789012" not in f"{list(Account.objects.values())}{list(AuditEvent.objects.values())}{refused.value}"
    settings.KAKEME_DATA_KEY = "another key"
    with pytest.raises(Refusal, match="another key"):
        tax_numbers.view_tax_number(account, "A query", STAFF)
