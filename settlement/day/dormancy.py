"""Closing futures accounts that have long gone unused."""

from datetime import time

from django.db.models import Exists, OuterRef

from accounts.criteria import months_before
from accounts.models import Account, AccountStatus, Business
from basics import clock
from basics.locks import accounts_locked
from basics.money import counted
from ledger import cash
from ledger.models import Execution, Lot
from ledger.terms import MovementKind, Origin
from ledger.trading_day import TradingDay
from orders.funds.limits import own_limits
from orders.funds.standing import Standing
from orders.models import Order
from orders.terms import UNFINISHED
from oversight.notices import NoticeKind, notify
from oversight.trail import Actor


def close_dormant(day: TradingDay) -> str:
    """The period runs from the last lot's closing, or from the opening of an account that has never traded."""
    months = day.house.on(day.date).opening.dormant_months
    before = clock.at(months_before(day.date, months), time())
    dormant = Account.objects.filter(
        ~Exists(Execution.objects.filter(account=OuterRef("pk"), at__gte=before)),
        ~Exists(Lot.objects.filter(account=OuterRef("pk"), remaining__gt=0)),
        ~Exists(Order.objects.filter(account=OuterRef("pk"), status__in=UNFINISHED)),
        status=AccountStatus.OPEN,
        business=Business.CUSTOMER,  # the error account may rightly go unused for years
        since__lt=before,
    )
    closed = 0
    for pk in dormant.values_list("pk", flat=True):
        with accounts_locked(pk):
            closed += sum(_close(account, day, months) for account in dormant.filter(pk=pk))
    return f"{counted(closed, 'account')} closed"


def _close(account: Account, day: TradingDay, months: int) -> bool:
    standing, event = Standing.load(account.pk, now := day.opens), f"dormant-{account.pk}-{day.date}"
    if own_limits(standing) or standing.unmet or standing.advance or standing.pending or standing.cash < 0:
        return False
    if standing.cash:
        cash.move(account.pk, MovementKind.TRANSFER_OUT, standing.cash, Origin.KAKEME, event, now)
    account.status, account.since = AccountStatus.CLOSED, now
    account.save()
    notify(NoticeKind.ACCOUNT_CLOSED, event, account.pk, account.email, now, months=months)
    Actor("schedule", now).record("close dormant account", account)
    return True
