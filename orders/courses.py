"""Changing between the standard and the active course. It lives here because it looks at trades and orders."""

from datetime import date, datetime

from django.db.models import Max, QuerySet
from django.utils.translation import gettext as _

from accounts.applications import decide
from accounts.criteria import TradingRecord, course_starts, unmet_for_active_course
from accounts.freezes import refuse_if_frozen
from accounts.models import AccountStatus, Course, CourseChange, Decision
from basics import clock
from basics.locks import accounts_locked
from basics.refusals import RuleRefusal
from ledger.advances import last_advanced_on
from ledger.models import Execution
from ledger.terms import Direction, Effect, Reason, Side
from market.products import Kind
from orders.funds.standing import Standing
from orders.models import Order
from orders.terms import UNFINISHED
from oversight.notices import NoticeKind, notify
from oversight.trail import Actor


def request_course(account_id: int, course: str, now: datetime) -> CourseChange:
    """The active course has criteria and then a review. The way back has neither."""
    with accounts_locked(account_id):
        refuse_if_frozen(account_id)
        standing = Standing.load(account_id, now)
        if standing.status != AccountStatus.OPEN:
            raise RuleRefusal("restricted", _("The futures account is not open."))
        undecided = CourseChange.objects.filter(account=account_id, decided_at=None).first()
        if undecided and undecided.course == course:
            return undecided
        if course not in Course.values or course == standing.course_on(date.max):
            raise RuleRefusal("same_course", _("That is the account's course already, or is about to be."))
        if course == Course.ACTIVE:
            _check_criteria(standing)
        change = CourseChange.objects.create(account_id=account_id, course=course, applied_at=now)
        if course == Course.STANDARD:
            _approve(change, "No conditions apply", standing, Actor("customer", now))
    return change


def approve(change: CourseChange, reason: str, actor: Actor) -> None:
    """The criteria must still hold, for the customer may have sold options since applying."""
    with accounts_locked(change.account_id):
        _check_criteria(standing := Standing.load(change.account_id, actor.now))
        _approve(change, reason, standing, actor)


def decline(change: CourseChange, reason: str, actor: Actor) -> None:
    with accounts_locked(change.account_id):
        decide(change, Decision.DECLINED, reason, actor)
        notify(NoticeKind.COURSE_DECLINED, change.pk, change.account_id, change.account.email, actor.now)


def _approve(change: CourseChange, reason: str, standing: Standing, actor: Actor) -> None:
    decide(change, Decision.APPROVED, reason, actor)
    rules = standing.market.rules_on(clock.in_tokyo(actor.now).date()).courses
    change.effective_from = day = course_starts(actor.now, rules, standing.market.calendar)
    change.save()
    notify(NoticeKind.COURSE_APPROVED, change.pk, change.account_id, change.account.email, actor.now, day=day)


def _check_criteria(standing: Standing) -> None:
    account, today = standing.account_id, clock.in_tokyo(standing.now).date()
    short = standing.market.contracts([lot.contract_id for lot in standing.lots if lot.direction == Direction.SHORT])
    selling = Order.objects.filter(account=account, status__in=UNFINISHED, side=Side.SELL, effect=Effect.OPEN)
    record = TradingRecord(
        last_trade=_last_day(Execution.objects.filter(account=account, reason=Reason.TRADE, at__lte=standing.now)),
        last_advance=last_advanced_on(account),
        sells_options=any(contract.terms.product.is_option for contract in short)
        or selling.exclude(contract__kind=Kind.FUTURE).exists(),
    )
    if unmet := unmet_for_active_course(record, today, standing.market.rules_on(today).courses):
        sentence = _("The active course is for a customer who %(criteria)s.")
        raise RuleRefusal("criteria_not_met", sentence, criteria="; ".join(str(each.label) for each in unmet))


def _last_day(rows: QuerySet[Execution]) -> date | None:
    last = rows.aggregate(last=Max("at"))["last"]
    return clock.in_tokyo(last).date() if last else None
