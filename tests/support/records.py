"""Reading the firm's books and the customers' documents."""

import csv
import io
from datetime import date

import pypdf

from accounts.house import House
from accounts.models import Account
from basics.sheets import csv_lines
from margin.models import PublishedDay, Valuation
from market.models import load_calendar
from statements.books import BOOKS
from statements.documents import FORMS, Period
from statements.query import Query
from tests.support.firm import STAFF


def book(name, first="2000-01-01", last="2099-12-31"):
    """As a spreadsheet would read it: a dictionary for each row."""
    query = Query(date.fromisoformat(str(first)), date.fromisoformat(str(last)), STAFF)
    return list(csv.DictReader(io.StringIO("".join(csv_lines(BOOKS[name].read(query))).lstrip("\ufeff"))))


def columns(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def balances(last="2099-12-31"):
    """Debits less credits, of the books that have any."""
    return {row["勘定"]: int(row["期末残高"]) for row in book("trial-balance", last=last) if row["期末残高"] != "0"}


def words_of(document):
    pages = pypdf.PdfReader(io.BytesIO(bytes(document.pdf))).pages
    return " ".join(word for page in pages for word in page.extract_text().split())


def assert_books_agree():
    """The trial balance, the customer ledger, the balance reports and the valuations, midway and at the end."""
    days = sorted(PublishedDay.objects.values_list("day", flat=True))
    numbers = dict(Account.objects.values_list("pk", "number"))
    for day in (days[len(days) // 2], days[-1]):
        *accounts, total = book("trial-balance", days[0], day)
        assert sum(int(row["借方"]) for row in accounts) == sum(int(row["貸方"]) for row in accounts) > 0
        assert total["期末残高"] == "0"
        ledger = {
            number: list(map(int, yen))
            for number, *yen in columns(
                book("customer-ledger", days[0], day),
                "口座番号",
                "総合口座残高",
                "先物口座残高（現金証拠金）",
                "立替金残高",
            )
        }
        period = Period(days[0], day, load_calendar(), House.rules_on(day).records)
        reports, valuations = FORMS["balance"].sections(period, list(numbers)), Valuation.objects.filter(day=day)
        assert len(valuations) == len(numbers)
        for v in valuations:
            assert ledger.get(numbers[v.account_id], [0, 0, 0]) == [v.general_cash, v.cash + v.pending, v.advance]
            figures = (v.general_cash, v.cash, v.pending, v.futures_pnl, v.advance, v.margin_received, v.requirement)
            assert reports[v.account_id][0].rows == [(day, *figures)]
        trial = balances(day)
        owed = [-trial.get("general", 0), -trial.get("futures", 0), trial.get("advance", 0)]
        assert owed == [sum(each) for each in zip(*ledger.values(), strict=True)]
