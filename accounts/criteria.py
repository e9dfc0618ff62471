"""Who may open a futures account (口座開設基準), and who may take the active course (申込基準)."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime

from dateutil.relativedelta import relativedelta
from django.db.models import TextChoices
from django.utils.translation import gettext_lazy as _

from accounts.models import Application
from accounts.rules import CourseRules, OpeningRules
from basics import clock
from market.calendar import Calendar


class Criterion(TextChoices):
    GENERAL_ACCOUNT = "general_account", _("has a general account")
    ASSETS = "assets", _("has enough financial assets")
    KNOWLEDGE = "knowledge", _("understands securities")
    EXPERIENCE = "experience", _("has invested in shares")
    AGE = "age", _("is within the age limits")
    DOCUMENTS = "documents", _("has agreed to the current version of every document")
    INTERNET = "internet", _("can trade over the internet")
    OWN_EMAIL = "own_email", _("has an e-mail address that nobody else uses")
    REACHABLE = "reachable", _("can always be reached by telephone and e-mail")
    RECENT_TRADE = "recent_trade", _("has traded futures or options here recently")
    NO_SHORT_OPTIONS = "no_short_options", _("has no short option position or order")
    NO_ADVANCE = "no_advance", _("has had no recent advance")


def age_on(day: date, born: date) -> int:
    return day.year - born.year - ((day.month, day.day) < (born.month, born.day))


def months_before(day: date, months: int) -> date:
    """Three months before 31 May is the last day of February."""
    return day - relativedelta(months=months)


def unmet_for_opening(
    answers: Application, agreed: Mapping[str, str], rules: OpeningRules, *, has_general: bool, email_shared: bool
) -> list[Criterion]:
    """`agreed` has the version of each document that the applicant agreed to."""
    age = age_on(clock.in_tokyo(answers.applied_at).date(), answers.birth_date)
    met = {
        Criterion.GENERAL_ACCOUNT: has_general,
        Criterion.ASSETS: answers.financial_assets >= rules.least_assets,
        Criterion.KNOWLEDGE: answers.understands_securities,
        Criterion.EXPERIENCE: answers.stock_months >= rules.least_stock_months,
        Criterion.AGE: rules.youngest <= age <= rules.oldest,
        Criterion.DOCUMENTS: all(agreed.get(name) == version for name, version in rules.documents.items()),
        Criterion.INTERNET: answers.trades_online,
        Criterion.OWN_EMAIL: answers.email_is_own and not email_shared,
        Criterion.REACHABLE: answers.always_reachable and bool(answers.phone),
    }
    return [criterion for criterion, holds in met.items() if not holds]


@dataclass(frozen=True)
class TradingRecord:
    last_trade: date | None
    last_advance: date | None
    sells_options: bool


def unmet_for_active_course(record: TradingRecord, today: date, rules: CourseRules) -> list[Criterion]:
    """The day exactly three months, or one year, ago is inside the period."""
    met = {
        Criterion.RECENT_TRADE: (record.last_trade or date.min) >= months_before(today, rules.traded_within_months),
        Criterion.NO_SHORT_OPTIONS: not record.sells_options,
        Criterion.NO_ADVANCE: (record.last_advance or date.min) < months_before(today, rules.no_advance_for_months),
    }
    return [criterion for criterion, holds in met.items() if not holds]


def course_starts(made_at: datetime, rules: CourseRules, calendar: Calendar) -> date:
    """By 15:45 on Monday gives trading day Tuesday, which starts that evening. A second later gives Wednesday."""
    day = calendar.on_or_after(clock.in_tokyo(made_at).date())
    if made_at > clock.at(day, rules.change_by):
        day = calendar.next_business_day(day)
    return calendar.next_business_day(day)
