"""The close in parts: with helpers, and after a crash."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from margin import book
from margin.models import PublishedDay
from settlement.day import close_parts, schedule
from tests.support.firm import LARGE, MON, PRICES, Firm, moment

NUMBERS = [f"N{n}" for n in range(1, 13)]


@pytest.fixture
def firm(transactional_db, tmp_path, monkeypatch):
    """Account n is long n futures, and has no money. A part is two accounts."""
    monkeypatch.setattr(book, "ACCOUNTS_AT_A_TIME", 2)
    firm = Firm(tmp_path).set_up()
    firm.house('base = "current"', 'margin.method = "span"')
    firm.load("accounts", "account,name,course", *(f"{number},Sample,standard" for number in NUMBERS))
    for lots, number in enumerate(NUMBERS, start=1):
        firm.trade(number, f"{MON} 09:00:00", LARGE, "buy", "open", lots, 60000)
    firm.market(MON, PRICES)
    return firm


def requirements(firm):
    return [firm.figures(MON, "requirement", account=number)[0] for number in NUMBERS]


@pytest.mark.parametrize("helpers", [0, 1, 4])
def test_any_number_of_helpers_gives_the_same_day(firm, helpers):
    def help_out():
        try:
            close_parts.work_on_parts(wait=False)
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        came = []
        schedule.run_due(
            moment(f"{MON} 16:00"), print, summon=lambda _: came.extend(pool.submit(help_out) for _ in range(helpers))
        )
    assert [each.result() for each in came] == [None] * helpers
    assert requirements(firm) == [3_000_000 * lots for lots in range(1, 13)]
    assert (PublishedDay.objects.get().margin_calls, len(firm.report("valuations"))) == (12, 15)


@pytest.fixture
def valued(firm, monkeypatch):
    """The close has crashed in its fourth part. Gives the parts that are valued from then on."""
    value, parts = close_parts._Valuer.value, []

    def counted(self, part):
        parts.append(part)
        result = value(self, part)
        if len(parts) == 4 and not crashed:
            raise MemoryError
        return result

    monkeypatch.setattr(close_parts._Valuer, "value", counted)
    crashed = None
    with pytest.raises(MemoryError) as caught:
        firm.close(MON)
    crashed = caught
    parts.clear()
    assert firm.report("valuations") == firm.report("calls") == []
    return parts


def test_after_a_crash_only_the_unfinished_parts_are_done(firm, valued):
    firm.close(MON)
    assert len(valued) == 8 - 3
    assert requirements(firm) == [3_000_000 * lots for lots in range(1, 13)]


def test_finished_parts_are_done_again_if_anything_has_come_in_since(firm, valued):
    firm.trade("N1", f"{MON} 10:00:00", LARGE, "buy", "open", 1, 60000)
    firm.close(MON)
    assert (len(valued), requirements(firm)[0]) == (8, 6_000_000)
