import csv
from datetime import date, timedelta

import pytest

from market.calendar import BeyondCalendar, Calendar, DayKind
from market.sessions import day_session, sessions_of, trading_day
from tests.support.firm import moment

CALENDAR = Calendar()
day = date.fromisoformat


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def sq_day(month):
    return CALENDAR.monthly_sq_day(*map(int, month.split("-")))


def test_business_days_are_weekdays_less_national_holidays_and_the_year_end(shared):
    lines = (shared / "data/calendar/national_holidays_1970_2050.yml").read_text().splitlines()
    national = {day(line[:10]) for line in lines if line[0].isdigit()}
    every = [date(2000, 1, 1) + timedelta(n) for n in range(18_628)]
    expected = [
        d for d in every if d.weekday() < 5 and d not in national and f"{d:%m%d}" not in ("1231", "0102", "0103")
    ]
    assert list(CALENDAR.business_days(every[0], date(2050, 12, 31))) == expected


def test_monthly_sq_days_from_2000_to_2023(shared):
    published = {
        r["ContractMonth"]: day(r["SpecialQuotationDay"]) for r in rows(shared / "data/calendar/sq_2000_2023.csv")
    }
    published["2023-10"] += timedelta(1)  # the source has it a day early
    assert len(published) == 286
    assert {month: sq_day(month) for month in published} == published


def test_monthly_sq_and_last_trading_days_from_2020_to_2026(shared):
    monthly = [row for row in rows(shared / "data/calendar/sq_2020_2026.csv") if "W" not in row["ContractMonth"]]
    derived = {}
    for row in monthly:
        year, month = map(int, row["ContractMonth"].split("-"))
        ours = (str(CALENDAR.monthly_sq_day(year, month)), str(CALENDAR.monthly_last_trading_day(year, month)))
        if ours != (row["SpecialQuotationDay"], row["LastTradingDay"]):
            derived[row["ContractMonth"]] = ours
    assert len(monthly) == 84
    # In these months the source gives a national holiday, 11 February or 11 August, as one of the two days.
    assert derived == {
        "2021-02": ("2021-02-12", "2021-02-10"),
        "2022-02": ("2022-02-10", "2022-02-09"),
        "2022-08": ("2022-08-12", "2022-08-10"),
        "2023-08": ("2023-08-10", "2023-08-09"),
    }


def test_a_date_beyond_the_calendar_is_refused():
    with pytest.raises(BeyondCalendar, match="2051-01-01"):
        CALENDAR.next_business_day(day("2050-12-30"))


def test_an_override_closes_a_day_and_moves_its_sq():
    assert Calendar({day("2026-06-12"): DayKind.CLOSED}).monthly_sq_day(2026, 6) == day("2026-06-11")


@pytest.mark.parametrize(
    ("holiday", "trades"),
    [
        *((d, True) for d in ("2022-09-23", "2023-01-03", "2026-07-20", "2026-08-11", "2026-10-12", "2026-11-03")),
        *((d, False) for d in ("2022-09-19", "2024-01-01", "2024-01-02", "2024-11-04", "2026-11-23", "2026-12-31")),
    ],
)
def test_which_holidays_trade(holiday, trades):
    assert CALENDAR.kind(day(holiday)) is (DayKind.HOLIDAY_TRADING if trades else DayKind.CLOSED)


def test_trading_day_2026_09_24_has_eight_sessions():
    sessions = sessions_of(CALENDAR, day("2026-09-24"))
    assert [f"{s.kind} {s.opens:%d %H:%M} to {s.closes:%d %H:%M}" for s in sessions] == [
        "night 18 17:00 to 19 06:00",
        "day 21 08:45 to 21 15:45",
        "night 21 17:00 to 22 06:00",
        "day 22 08:45 to 22 15:45",
        "night 22 17:00 to 23 06:00",
        "day 23 08:45 to 23 15:45",
        "night 23 17:00 to 24 06:00",
        "day 24 08:45 to 24 15:45",
    ]
    assert {trading_day(CALENDAR, at) for s in sessions for at in (s.opens, s.closes)} == {day("2026-09-24")}


@pytest.mark.parametrize(
    ("on", "hours"),
    [
        ("2010-09-07", "16:30-23:30 09:00-15:10"),
        ("2011-02-14", "16:30-23:30 09:00-15:15"),
        ("2016-07-19", "16:30-03:00 08:45-15:15"),
        ("2016-07-20", "16:30-05:30 08:45-15:15"),
        ("2024-11-05", "16:30-06:00 08:45-15:45"),
        ("2024-11-06", "17:00-06:00 08:45-15:45"),
    ],
)
def test_a_session_keeps_the_hours_of_its_own_date(on, hours):
    assert " ".join(f"{s.opens:%H:%M}-{s.closes:%H:%M}" for s in sessions_of(CALENDAR, day(on))) == hours


def test_options_opened_later_than_futures_until_2021():
    assert day_session(day("2021-09-17"), "index_options").opens == moment("2021-09-17 09:00")
    assert day_session(day("2021-09-21"), "index_options").opens == moment("2021-09-21 08:45")


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        ("2026-06-02 07:00:00", "2026-06-02"),  # the gap before the day session
        ("2026-06-02 16:00:00", "2026-06-02"),  # J-NET
        ("2026-06-02 16:00:01", "2026-06-03"),
        ("2026-06-06 05:00:00", "2026-06-08"),  # Friday night, after midnight
        ("2026-06-02 07:00:01+00:00", "2026-06-03"),
        ("2026-09-21 15:50:00", "2026-09-24"),  # a holiday has no cut-off
        ("2026-12-30 17:00:00", "2027-01-04"),
    ],
)
def test_the_trading_day_of_an_instant(at, expected):
    assert trading_day(CALENDAR, moment(at)) == day(expected)
