"""Corrected books are compared with books that were right from the start."""

from datetime import date
from decimal import Decimal

import pytest
from django.db import transaction

from accounts.models import Account
from basics.refusals import Refusal
from ledger.models import Correction, Entry, Execution
from margin.models import Call, CallDifference, Liquidation
from oversight.models import Approval
from settlement.corrections import changes, market_values
from settlement.review import reports
from settlement.review.audit import audit
from tests.support.firm import JUNE, LARGE, LAST_TRADING_DAY, MON, PRICES, SQ_DAY, TUE, WED, staff
from tests.support.records import assert_books_agree, balances
from tests.support.web import employee, signed_in
from tests.web.test_console import do

DAYS = ["2026-06-08", "2026-06-09", "2026-06-10", LAST_TRADING_DAY, SQ_DAY, "2026-06-15"]
JUNE_CALL, LATE = "CAL_225_260611_60000", staff("2026-06-15 18:00")
RIGHT = {"price": 59_800, "sq": "60123.45", "first": ("A", 2, 60_000), "extra": False}


def run_week(firm, price, sq, first, extra):
    """A closes some of its lots and takes the rest to SQ, with a call option. B misses a call and is closed out."""
    for account, yen in (("A", 90_000_000), ("B", 2_000_000), ("C", 90_000_000)):
        firm.fund(account, f"{DAYS[0]} 08:00:00", yen)
    if extra:
        firm.trade("A", f"{DAYS[0]} 08:50:00", JUNE, "buy", "open", 4, 59_000)
    firm.trade(first[0], f"{DAYS[0]} 09:00:00", JUNE, "buy", "open", *first[1:])
    firm.trade("A", f"{DAYS[0]} 09:01:00", JUNE, "buy", "open", 3, 60_100)
    firm.trade("A", f"{DAYS[0]} 09:02:00", JUNE_CALL, "buy", "open", 1, 500)
    firm.trade("B", f"{DAYS[0]} 09:03:00", JUNE, "buy", "open", 1, 60_000)
    firm.trade("A", f"{DAYS[2]} 09:00:00", JUNE, "sell", "close", 3, 60_200)
    firm.sq(SQ_DAY, sq)
    for day in DAYS:
        expiring = {JUNE: price if day == DAYS[1] else 60_000, JUNE_CALL: 500}
        firm.close(day, {LARGE: 60_000} | (expiring if day < SQ_DAY else {}))


def final_books(firm):
    return firm.report("valuations"), firm.report("closures"), [balances(day) for day in DAYS]


def amend(**terms):
    return lambda: changes.amend_execution(Execution.objects.earliest("at"), terms, "Mistyped", LATE)


MISTAKES = {
    "price": (
        {"price": 59_300},
        lambda: market_values.correct_price(date(2026, 6, 9), JUNE, Decimal(59_800), "Late", LATE),
    ),
    "sq": (
        {"sq": "59999.99"},
        lambda: market_values.correct_sq_value(date(2026, 6, 12), "日経225", Decimal("60123.45"), "Late", LATE),
    ),
    "trade price": ({"first": ("A", 2, 60_500)}, amend(price=Decimal(60_000))),
    "quantity": ({"first": ("A", 5, 60_000)}, amend(quantity=2)),
    "account": ({"first": ("C", 2, 60_000)}, lambda: amend(account=Account.objects.get(number="A"))()),
    "extra trade": (
        {"extra": True},
        lambda: changes.cancel_execution(Execution.objects.earliest("at"), "Not ours", LATE),
    ),
}


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.long
def test_a_late_correction_gives_the_books_that_would_have_been_and_keeps_what_was_published(firm, mistake):
    with transaction.atomic():
        run_week(firm, **RIGHT)
        right = final_books(firm)
        transaction.set_rollback(True)
    wrong, correct = MISTAKES[mistake]
    run_week(firm, **RIGHT | wrong)
    published, journal = final_books(firm), set(Entry.objects.values_list())
    reports.export(firm.folder / "first")
    assert published != right

    correct()
    assert final_books(firm) == right
    assert journal <= set(Entry.objects.values_list())
    reports.export(firm.folder / "kept", as_published=True)
    for path in (firm.folder / "first").iterdir():
        assert (firm.folder / "kept" / path.name).read_text() == path.read_text()
    assert audit() == []
    assert_books_agree()


def test_a_correction_that_later_trades_rest_on_is_refused_whole(firm):
    run_week(firm, **RIGHT)
    before = final_books(firm)
    with pytest.raises(Refusal, match="Correct the later trades first"):
        changes.cancel_execution(Execution.objects.get(price=60_100), "Not ours", LATE)
    assert (final_books(firm), Correction.objects.count()) == (before, 0)


@pytest.fixture
def called(firm):
    """A wrong price of 59,000 puts A 1,000,000 short."""
    firm.fund("A", f"{MON} 08:00:00", 3_000_275)
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60_000)
    firm.close(MON, PRICES | {LARGE: 59_000})
    return firm


@pytest.mark.parametrize(
    ("right", "restated", "call"),
    [
        (60_000, 0, (1_000_000, "withdrawn")),
        (59_700, 300_000, (300_000, "open")),
        (58_000, 2_000_000, (1_000_000, "open")),
    ],
)
def test_nobody_is_held_to_more_of_an_open_call_than_was_right(called, right, restated, call):
    market_values.correct_price(date(2026, 6, 1), LARGE, Decimal(right), "Wrong file", staff(f"{TUE} 10:00"))
    assert Call.objects.values_list("amount", "status").get() == call
    assert CallDifference.objects.values_list("raised", "restated").get() == (1_000_000, restated)


def test_a_liquidation_for_a_call_that_should_not_have_been_is_withdrawn_and_the_correction_needs_two(
    called, market_time
):
    called.run_due(f"{TUE} 15:30")
    market_time(f"{TUE} 15:30")
    asker, colleague = (signed_in(employee("operations", name)) for name in ("asker", "colleague"))
    assert "second person" in do(asker, "correct-price", day=MON, instrument=LARGE, price="60,000")
    assert (Correction.objects.count(), called.valuation(MON)["futures_pnl"]) == (0, -1_000_000)
    do(colleague, f"approve/{Approval.objects.get().pk}")
    assert (called.valuation(MON)["futures_pnl"], CallDifference.objects.get().outcome_differs) == (0, True)
    for day in (TUE, WED):
        called.close(day, PRICES)
    assert (Liquidation.objects.get().status, called.report("closures")) == ("withdrawn", [])
