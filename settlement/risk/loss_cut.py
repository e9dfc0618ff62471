"""The active course's loss-cut (ロスカット)."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime

from django.db.models import Q

from accounts.models import Account, Course
from accounts.rules import IntradayRules
from basics.locks import accounts_locked
from market.sessions import session_for
from orders.closing_out import states
from orders.closing_out.working import work_on
from orders.funds.at_latest_prices import Funds
from orders.funds.figures import Margin
from orders.funds.standing import Standing
from orders.models import CloseOut
from orders.terms import CloseOutCause
from oversight.notices import NoticeKind, notify
from oversight.trail import Actor


def cut_losses(below_the_line: Collection[int], rules: IntradayRules, now: datetime) -> None:
    ever_active = Q(course=Course.ACTIVE) | Q(coursechange__course=Course.ACTIVE)
    for account in sorted(set(Account.objects.filter(ever_active, pk__in=below_the_line).values_list("pk", flat=True))):
        _cut(account, rules, now)


def _cut(account_id: int, rules: IntradayRules, now: datetime) -> None:
    """Judged again under the account's lock, for the customer may have paid or closed in the meantime."""
    with accounts_locked(account_id):
        standing = Standing.load(account_id, now)
        session = session_for(standing.market.calendar, now)
        is_active = standing.course_on(session.trading_day) == Course.ACTIVE
        if not (rules.loss_cut_level and is_active and session.is_continuous(now)):
            return
        # Working orders do not count toward the maintenance requirement, so none of them can stand in the way.
        margin = Margin.of(Funds(replace(standing, working=[]), in_part=True))
        if margin.funds.margin_received >= margin.maintenance_requirement * rules.loss_cut_level:
            return
        _close_out(standing, margin)


def _close_out(standing: Standing, margin: Margin) -> None:
    account, now = Account.objects.get(pk=standing.account_id), standing.now
    if not standing.lots or states.unfinished().filter(account=account, contracts__isnull=True, only_restores=False):
        return
    (close_out,) = states.start([CloseOut(account=account, cause=CloseOutCause.LOSS_CUT)], now)
    Actor("schedule", now).record("loss-cut", account, f"{margin.funds.margin_received:,} yen of margin")
    notify(NoticeKind.LOSS_CUT, f"close-out {close_out.pk}", account.pk, account.email, now, time=now)
    work_on(account.pk, now)
