"""Forced liquidation (強制決済) at the open of the business day after a missed deadline."""

from datetime import datetime

from django.utils.translation import gettext as _

from basics import clock
from basics.locks import whole_books
from basics.refusals import Refusal
from ledger.models import Lot
from ledger.trading_day import TradingDay
from margin.models import UNFINISHED, Liquidation, LiquidationStatus
from market.calendar import Calendar
from market.sessions import day_session, session_for
from orders import life
from orders.closing_out.forced import close_out
from orders.market_view import MarketView
from orders.models import Order
from orders.terms import LIVE, Ending, OrderStatus
from orders.venues import paper
from orders.venues.venue import PAPER
from oversight.trail import Actor
from settlement.day import notices


def liquidate(day: TradingDay, now: datetime) -> list[Order]:
    """Starts those that are due, and gives the forced orders that the paper venue could not fill."""
    due = Liquidation.objects.filter(status=LiquidationStatus.PENDING, call__due_at__lt=day.opens).exclude(
        released_at__gt=day.liquidation
    )
    life.withdraw_all(
        Order.objects.filter(account__in=due.values("call__account")), Ending.LIQUIDATION, day.liquidation
    )
    due.update(status=LiquidationStatus.WORKING)
    follow_up(day, now)
    unpriced = Order.objects.filter(status=OrderStatus.WORKING, liquidation__isnull=False, venue=PAPER)
    return list(unpriced.select_related("account", "contract"))


def follow_up(day: TradingDay, now: datetime) -> None:
    """Orders whatever is held and not yet covered by an order, so running it again sends nothing twice."""
    working = Liquidation.objects.filter(status=LiquidationStatus.WORKING)
    by_account = dict(working.order_by("-pk").values_list("call__account", "pk"))
    if not by_account:
        return
    # Contracts at SQ today are left to settle.
    lots = Lot.objects.filter(account__in=by_account, remaining__gt=0, contract__last_trading_day__gte=day.date)
    live = Order.objects.filter(account__in=by_account, status__in=LIVE)
    venue = day.house.on(day.date).orders.venue
    placed_at = day.liquidation if venue == PAPER else now
    if placed_at <= now and (session := session_for(day.calendar, placed_at)).trading_day == day.date:
        close_out(by_account, session, venue, placed_at, sent_at=now)
    paper.fill_at_the_open(
        list(live.filter(venue=PAPER).exclude(liquidation=None).order_by("id")), MarketView.current(), now
    )
    flat = working.exclude(call__account__in=lots.values("account")).exclude(call__account__in=live.values("account"))
    notices.of_liquidations(flat, day, now)
    flat.update(status=LiquidationStatus.COMPLETE, ended_at=now)


def waive(liquidation: Liquidation, reason: str, actor: Actor) -> None:
    """The call stays missed, and the restriction stays until it is lifted. Forced orders are cancelled."""
    with whole_books():
        unfinished = Liquidation.objects.filter(pk=liquidation.pk, status__in=UNFINISHED)
        if not unfinished.update(status=LiquidationStatus.WAIVED, ended_at=actor.now):
            raise Refusal(_("The liquidation has ended already."))
        for order in liquidation.orders.filter(status=OrderStatus.WORKING):
            life.withdraw(order, Ending.STAFF, actor.now)
        actor.record_with_reason("waive liquidation", f"{liquidation.call.account} {liquidation}", reason)


def release(liquidation: Liquidation, reason: str, actor: Actor) -> None:
    """One that was waiting for a decision goes ahead, at the next open."""
    with whole_books():
        held = Liquidation.objects.filter(pk=liquidation.pk, status=LiquidationStatus.HELD)
        if not held.update(status=LiquidationStatus.PENDING, released_at=actor.now, awaits_facts=False):
            raise Refusal(_("It has been decided already."))
        actor.record_with_reason("release liquidation", f"{liquidation.call.account} {liquidation}", reason)
        notices.of_missed_calls([liquidation.pk], actor.now)


def coming_liquidations(calendar: Calendar) -> dict[int, datetime]:
    """When each account is due to be made flat, by account id."""
    unfinished = Liquidation.objects.filter(status__in=UNFINISHED).exclude(status=LiquidationStatus.HELD)
    coming = {}
    for account, due_at, released_at in unfinished.values_list("call__account", "call__due_at", "released_at"):
        after = released_at or due_at
        opens = day_session(day := calendar.on_or_after(clock.in_tokyo(after).date())).opens
        coming[account] = opens if after < opens else day_session(calendar.next_business_day(day)).opens
    return coming


def release_all(reason: str, actor: Actor) -> None:
    with whole_books():
        for liquidation in Liquidation.objects.filter(status=LiquidationStatus.HELD).select_related("call__account"):
            release(liquidation, reason, actor)
