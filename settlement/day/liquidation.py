"""Forced liquidation (強制決済) after a missed deadline: when it begins, and what staff decide about it."""

from datetime import date, datetime

from django.db import connection
from django.db.models import Exists, OuterRef, QuerySet
from django.utils.translation import gettext as _

from accounts.house import House
from basics import clock
from basics.database import any_rows
from basics.locks import accounts_locked, by_ranges, lock_accounts
from basics.lookups import among
from basics.refusals import Refusal
from ledger.trading_day import TradingDay
from margin.models import UNFINISHED, Liquidation, LiquidationStatus
from market.calendar import Calendar
from market.sessions import day_session
from orders import life
from orders.closing_out import states
from orders.models import CloseOut, Order
from orders.rows import made
from orders.terms import CloseOutCause, CloseOutStatus, Ending, OrderStatus
from oversight.models import AuditEvent
from oversight.trail import Actor
from settlement.day import closing_out, notices

_RELEASED_AT_A_TIME = 500


def liquidate(day: TradingDay, now: datetime, *, sending: bool = True) -> list[Order]:
    """Starts those that are due at the open, and gives the forced orders that the paper venue could not fill.

    Without `sending`, a gateway's orders wait for `follow_up`, so that the day's other steps need not wait for them.
    """
    _start(_pending().filter(call__due_at__lt=day.opens).exclude(released_at__gt=day.liquidation), day, day.liquidation)
    start_those_due(day, day.liquidation)
    return [order for order in closing_out.at_the_open(day, now, sending) if order.liquidation_id]


def follow_up(day: TradingDay, now: datetime) -> None:
    """Running it again sends nothing twice."""
    start_those_due(day, now)
    closing_out.keep_working(day, now)


def start_those_due(day: TradingDay, now: datetime) -> None:
    """Those that a firm carries out straight after the deadline, and any under way that nothing is closing out."""
    if not any_rows("SELECT FROM margin_liquidation WHERE status IN ('pending', 'working')"):
        return
    at_once = [each for each in _pending().values_list("call__day", flat=True).distinct() if _is_at_once(each, day)]
    _start(_pending().filter(call__day__in=at_once, call__due_at__lte=now), day, now)
    if now > day.liquidation:  # released after the forced orders left, and still before the open
        _start(_pending().filter(call__due_at__lt=day.opens, released_at__range=(day.liquidation, day.opens)), day, now)
    # A call that was judged again, or books from a release without close-outs, can leave one.
    forgotten = Liquidation.objects.filter(status=LiquidationStatus.WORKING).exclude(
        Exists(CloseOut.objects.filter(liquidation=OuterRef("pk")).exclude(status=CloseOutStatus.CALLED_OFF))
    )
    _start(forgotten, day, min(now, day.liquidation))


def _pending() -> QuerySet[Liquidation]:
    return Liquidation.objects.filter(status=LiquidationStatus.PENDING)


def _is_at_once(called_on: date, day: TradingDay) -> bool:
    """By the rules of the day of the call, which the customer was told."""
    return day.house.on(called_on).calls.liquidate_at == "deadline"


def _start(due: QuerySet[Liquidation], day: TradingDay, now: datetime) -> None:
    closing_out.start_by_ranges(
        set(due.values_list("call__account", flat=True)),
        lambda accounts: _start_locked(due.filter(among("call__account", accounts)), day, now),
        # Under way with no close-out, it is tried again on every run.
        lambda account: due.filter(call__account=account).update(status=LiquidationStatus.WORKING),
    )


def _start_locked(due: QuerySet[Liquidation], day: TradingDay, now: datetime) -> None:
    rows = list(due.order_by("pk").values_list("pk", "call__account", "call__day"))
    if not rows:
        return
    ids = [pk for pk, _account, _day in rows]
    earlier = CloseOut.objects.filter(among("liquidation", ids))
    states.call_off(earlier, now)  # from before it was held
    Liquidation.objects.filter(among("pk", ids)).update(status=LiquidationStatus.WORKING)
    restores = {each: day.house.on(each).calls.liquidate == "to_restore" for each in {row[2] for row in rows}}
    wanted = [
        made(
            CloseOut, account_id=account, cause=CloseOutCause.MISSED_CALL, liquidation_id=pk, only_restores=restores[on]
        )
        for pk, account, on in rows
    ]
    # A person who had taken it over before it was held still has it.
    taken_by = dict(earlier.order_by("pk").values_list("liquidation", "taken_over_by"))
    for each in wanted:
        if person := taken_by.get(each.liquidation_id):
            each.status, each.taken_over_by = CloseOutStatus.TAKEN_OVER, person
    states.start(wanted, now)


def waive(liquidation: Liquidation, reason: str, actor: Actor) -> None:
    """The call stays missed, and the restriction stays until it is lifted. Forced orders are cancelled."""
    with accounts_locked(liquidation.call.account_id):
        unfinished = Liquidation.objects.filter(pk=liquidation.pk, status__in=UNFINISHED)
        if not unfinished.update(status=LiquidationStatus.WAIVED, ended_at=actor.now):
            raise Refusal(_("The liquidation has ended already."))
        states.call_off(liquidation.close_outs.all(), actor.now)
        for order in liquidation.orders.filter(status=OrderStatus.WORKING):
            life.withdraw(order, Ending.STAFF, actor.now)
        actor.record_with_reason("waive liquidation", f"{liquidation.call.account} {liquidation}", reason)


def release(liquidation: Liquidation, reason: str, actor: Actor) -> None:
    """One that was waiting for a decision goes ahead, at the next open."""
    with accounts_locked(liquidation.call.account_id):
        if not _release(Liquidation.objects.filter(pk=liquidation.pk), reason, actor):
            raise Refusal(_("It has been decided already."))


def _release(liquidations: QuerySet[Liquidation], reason: str, actor: Actor) -> int:
    """Those of them that are held. The caller holds their accounts' locks."""
    if not (
        held := list(liquidations.filter(status=LiquidationStatus.HELD).select_related("call__account").order_by("pk"))
    ):
        return 0
    if not reason.strip():
        raise Refusal(_("Give a reason."))
    ids, event = [each.pk for each in held], {"at": actor.now, "actor": actor.name, "action": "release liquidation"}
    Liquidation.objects.filter(pk__in=ids).update(
        status=LiquidationStatus.PENDING, released_at=actor.now, awaits_facts=False
    )
    AuditEvent.objects.bulk_create(
        AuditEvent(**event, subject=f"{each.call.account} {each}", detail=reason) for each in held
    )
    notices.of_missed_calls(ids, actor.now)
    return len(ids)


def coming_liquidations(calendar: Calendar) -> dict[int, datetime]:
    """When each account is due to be made flat, by account id. Of one under way, only its fills can tell."""
    coming, house = {}, House.load()
    for account, on, due_at, released_at in _pending().values_list(
        "call__account", "call__day", "call__due_at", "released_at"
    ):
        if house.on(on).calls.liquidate != "all":
            continue
        after = released_at or due_at
        opens = day_session(day := calendar.on_or_after(clock.in_tokyo(after).date())).opens
        coming[account] = opens if after < opens else day_session(calendar.next_business_day(day)).opens
    return coming


def release_all(reason: str, actor: Actor) -> None:
    """Those that are held as it begins. If it is cut short, the rest are still held."""
    held = Liquidation.objects.filter(status=LiquidationStatus.HELD)
    accounts = set(held.values_list("call__account", flat=True))
    if connection.in_atomic_block:  # which keeps every lock, so they must be taken at once and in order
        lock_accounts(accounts)
    by_ranges(accounts, lambda some: _release(held.filter(call__account__in=some), reason, actor), _RELEASED_AT_A_TIME)
