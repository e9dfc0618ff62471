from datetime import date, timedelta

import pytest

from accounts import applications
from accounts.criteria import age_on
from accounts.house import House
from accounts.models import Account, Application
from basics.refusals import Refusal, RuleRefusal
from ledger import journal, opening
from oversight import mail
from oversight.models import AuditEvent, Notice
from settlement.review.audit import audit
from tests.support.firm import LARGE, MON, TUE, moment, staff, ticket

AT = f"{TUE} 10:00"
ANSWERS = {
    "birth_date": date(1980, 1, 1),
    "email": "n@example.com",
    "phone": "000-0000-0000",
    "financial_assets": 1_000_000,
    "stock_months": 1,
    "understands_securities": True,
    "trades_online": True,
    "email_is_own": True,
    "always_reachable": True,
}


@pytest.fixture
def firm(firm):
    rows = ["N,Sample New,standard,general,,5000000", "P,Sample Prospect,standard,prospect,taken@example.com,"]
    firm.load("accounts", "account,name,course,status,email,mrf_balance", *rows)
    return firm


def apply(firm, account="N", agreed=None, at=AT, **answers):
    documents = dict(House.rules_on(moment(at).date()).opening.documents)
    application = Application(account_id=firm.id_of(account), **ANSWERS | answers)
    return applications.apply(application, {k: v for k, v in (documents | (agreed or {})).items() if v}, moment(at))


@pytest.mark.parametrize(
    ("change", "unmet"),
    [
        ({}, []),
        ({"account": "P"}, ["general_account"]),
        ({"financial_assets": 999_999}, ["assets"]),
        ({"understands_securities": False}, ["knowledge"]),
        ({"stock_months": 0}, ["experience"]),
        *(({"agreed": {name: None}}, ["documents"]) for name in ("agreement", "confirmation", "disclosure", "rules")),
        ({"agreed": {"important_matters": "an older one"}}, ["documents"]),
        ({"trades_online": False}, ["internet"]),
        ({"email_is_own": False}, ["own_email"]),
        ({"email": "TAKEN@example.com"}, ["own_email"]),
        ({"always_reachable": False}, ["reachable"]),
        ({"phone": ""}, ["reachable"]),
    ],
)
def test_each_criterion(firm, change, unmet):
    application = apply(firm, **change)
    assert application.unmet_criteria == unmet
    if unmet:
        with pytest.raises(Refusal, match="cannot be approved"):
            opening.approve(application, "Looks fine", staff(AT))


@pytest.mark.parametrize(
    ("base", "born", "eligible"),
    [
        ("2010", "2006-06-02", True),
        ("2010", "2006-06-03", False),
        ("current", "2008-06-02", True),
        ("current", "2008-06-03", False),
        *((base, "1946-06-03", True) for base in ("2010", "current")),
        *((base, "1946-06-02", False) for base in ("2010", "current")),
    ],
)
def test_age_is_judged_on_the_day_of_application_in_japan(firm, base, born, eligible):
    firm.house(f'base = "{base}"')
    application = apply(firm, at=f"{MON} 15:00:00+00:00", birth_date=date.fromisoformat(born))
    assert application.unmet_criteria == ([] if eligible else ["age"])


def test_someone_born_on_a_leap_day_ages_on_1_march():
    assert [age_on(day, date(2008, 2, 29)) for day in (date(2026, 2, 28), date(2026, 3, 1))] == [17, 18]


def test_from_application_through_an_interview_to_an_open_account_without_its_mrf(firm, mailoutbox):
    firm.ready_for_orders("2010")
    assert firm.outcome(AT, ticket("buy open 1", 60000), account="N") == "restricted"
    application = apply(firm)
    assert apply(firm) == application
    assert set(application.agreements.values_list("version", "agreed_at")) == {("2010-08-30", moment(AT))}
    applications.call_for_interview(application, "Little experience", staff(AT))
    with pytest.raises(Refusal, match="interview first"):
        opening.approve(application, "Fine", staff(AT))
    applications.record_interview(application, "Understands the risks", staff(AT))
    opening.approve(application, "Fine", staff(AT))
    with pytest.raises(Refusal, match="decided already"):
        opening.approve(application, "Fine", staff(AT))

    account = Account.objects.get(number="N")
    assert (account.status, account.mrf_balance, journal.general_cash([account.pk])) == (
        "open",
        None,
        {account.pk: 5_000_000},
    )
    for _ in range(2):
        mail.send_due(moment(AT))
    assert [(message.to, "approved" in message.body) for message in mailoutbox] == [(["n@example.com"], True)]
    assert audit() == []
    with pytest.raises(RuleRefusal, match="open already"):
        apply(firm)


def test_a_declined_customer_is_never_told_why_and_staff_always_are(firm, mailoutbox):
    application = apply(firm)
    with pytest.raises(Refusal, match="Give a reason"):
        applications.decline(application, "", staff(AT))
    applications.decline(application, "A secret doubt", staff(AT))
    mail.send_due(moment(AT))
    assert "do not disclose" in mailoutbox[0].body
    assert "doubt" not in mailoutbox[0].body + str(Notice.objects.values().get())
    assert AuditEvent.objects.get(action="decline").detail == Application.objects.get().reason == "A secret doubt"


def test_an_e_mail_that_fails_is_tried_again(firm, mailoutbox, settings, tmp_path):
    applications.decline(apply(firm), "No", staff(AT))
    working, settings.EMAIL_BACKEND = settings.EMAIL_BACKEND, "tests.support.mail.Unreachable"
    mail.send_due(moment(AT))
    settings.EMAIL_BACKEND = working
    sent = []
    for seconds in (59, 60):
        mail.send_due(moment(AT) + timedelta(seconds=seconds))
        sent.append(len(mailoutbox))
    assert (sent, Notice.objects.get().attempts) == ([0, 1], 2)


def test_a_dormant_account_closes_and_reopening_is_a_new_application(firm):
    firm.house("opening.dormant_months = 1")
    for account in "ABC":
        firm.fund(account, f"{MON} 08:00:00", 10**7)
    firm.trade("B", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.trade("B", f"{TUE} 09:00:00", LARGE, "sell", "close", 1, 60000)
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    closed = {}
    for day in (date(2026, 6, 1) + timedelta(n) for n in range(33)):
        if day.weekday() < 5:
            firm.close(str(day), {LARGE: 60000})
            closed = (
                dict.fromkeys(Account.objects.filter(status="closed").values_list("number", flat=True), str(day))
                | closed
            )
    assert closed == {"A": "2026-07-02", "B": "2026-07-03"}
    assert firm.figures("2026-07-02", "general_cash", "cash") == (10**7, 0)
    assert firm.outcome("2026-07-03 17:00", ticket("buy open 1", 60000)) == "restricted"
    opening.approve(apply(firm, "A", at="2026-07-03 17:00"), "Welcome back", staff("2026-07-03 17:00"))
    assert Account.objects.get(number="A").status == "open"
