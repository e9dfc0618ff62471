"""The paper venue without a feed: every leg fills at the open together, so no hedge needs guarding."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from functools import partial

from django.db.models import Exists, OuterRef, Q, QuerySet

from basics.lookups import among
from ledger import queue
from ledger.models import Lot
from ledger.positions import lots_held
from ledger.trading_day import TradingDay
from margin.models import LiquidationStatus
from market.models import Contract, Halt, Quote
from market.sessions import Session
from orders import life
from orders.closing_out.forced import forced_order, send
from orders.closing_out.hedges import Guard
from orders.closing_out.ranges import sparing_the_rest
from orders.closing_out.records import WORD_MAY_COME
from orders.closing_out.rounds import lots_to_keep
from orders.closing_out.scales import Position
from orders.closing_out.situation import Situation
from orders.closing_out.states import clear_the_way, note, note_failure, save_progress, unfinished
from orders.closing_out.together import Steps, alone, together
from orders.market_view import MarketView
from orders.models import CloseOut, Order
from orders.terms import LIVE, CloseOutStatus, Ending, Hindrance, OrderStatus
from orders.venues import paper
from orders.venues.paper_book import end_of_halts, halts_after
from orders.venues.venue import GATEWAY, PAPER

_MOST_ROUNDS = 10  # of restoring margin, which the opening prices and the fees can each undo a little


def without_a_feed(day: TradingDay) -> QuerySet[CloseOut]:
    """Those that are on paper and due at this day's open, for accounts with no contract in the day's feed."""
    if day.house.on(day.date).orders.venue != PAPER:
        return CloseOut.objects.none()
    fed = Quote.objects.filter(contract=OuterRef("contract"), at__range=(day.begins, day.cut_off))
    lots = Lot.objects.filter(Exists(fed), account=OuterRef("account"), remaining__gt=0)
    has_grounds = Q(liquidation=None) | Q(liquidation__status=LiquidationStatus.WORKING)
    due = unfinished().filter(has_grounds, ~Exists(lots), started_at__lte=day.liquidation)
    return due.exclude(Exists(unfinished().filter(account=OuterRef("account"), status=CloseOutStatus.TAKEN_OVER)))


def fill_everything(account_ids: Sequence[int], day: TradingDay, now: datetime) -> None:
    """At the open, or when a halt ends. The caller holds the accounts' locks."""
    sparing_the_rest(account_ids, partial(_fill, day=day, now=now), note_failure)


def unfilled(accounts: Collection[int]) -> QuerySet[Order]:
    """After `fill_everything`, the orders for which there is no price."""
    return Order.objects.filter(
        among("account", accounts), forced=True, venue=PAPER, status=OrderStatus.WORKING
    ).order_by("id")


def _fill(account_ids: Sequence[int], day: TradingDay, now: datetime) -> None:
    if not (close_outs := list(without_a_feed(day).filter(among("account", account_ids)).order_by("pk"))):
        return
    # They began in an earlier transaction. An order placed since could never fill here, and would hold its lots.
    clear_the_way([each for each in close_outs if each.started_at == day.liquidation and not each.hindrance], now)
    market, working = MarketView.current(), list(unfilled({each.account_id for each in close_outs}))
    for order in (order for order in working if order.price is not None):  # the open's price knows no limit
        life.withdraw(order, Ending.OFFERED_AGAIN, day.liquidation)
    for _ in range(_MOST_ROUNDS):
        orders = send(list(_orders(close_outs, market, day, now)))
        working = [order for order in (*working, *orders) if order.status == OrderStatus.WORKING]
        paper.fill_at_the_open(working, market, now)
        if not orders or not any(each.only_restores for each in close_outs):
            break
    _note(close_outs, day, now)


def _orders(close_outs: Sequence[CloseOut], market: MarketView, day: TradingDay, now: datetime) -> Iterator[Order]:
    """Shorts go first, so that no hedge goes before what it covers."""
    accounts = {each.account_id for each in close_outs}
    held, in_doubt, ordered = _held(accounts, day), _in_doubt(accounts, now), Counter[tuple[int, Position]]()
    contracts = {c.pk: c for c in market.contracts({each.contract_id for lots in held.values() for each in lots})}
    sessions = {pk: market.session_of(contract, day.liquidation) for pk, contract in contracts.items()}
    halts = halts_after(min([now, *(session.opens for session in sessions.values())]))
    halted = {pk for pk, contract in contracts.items() if halts and _is_halted(contract, sessions[pk], halts, now)}
    underlyings = {pk: contract.terms.product.underlying for pk, contract in contracts.items()}
    for close_out, to_close in zip(close_outs, _to_close(close_outs, held, day), strict=True):
        account = close_out.account_id
        # A halt of one month holds back the others, which may be its hedge.
        waiting = {underlyings[pk] for pk, _way in held[account] if pk in halted}
        going = {
            position: lots - ordered[account, position]
            for position, lots in to_close.items()
            if underlyings[position.contract_id] not in waiting
            and sessions[position.contract_id].trading_day == day.date
        }
        if account in in_doubt:
            going = alone(_beyond_doubt(going, close_out, day))
        for position, lots in going.items():
            if lots > 0:
                ordered[account, position] += lots
                yield forced_order(close_out, position, lots, sessions[position.contract_id], PAPER, day.liquidation)


def _in_doubt(accounts: Collection[int], now: datetime) -> set[int]:
    """Those with lots that an order or a waiting fill may close, which is rare on paper."""
    lately = Q(venue=GATEWAY, lapses_at__gt=now - WORD_MAY_COME)
    orders = Order.objects.filter(Q(status__in=LIVE) | lately, among("account", accounts))
    return {*orders.values_list("account", flat=True), *(account for account, *_ in queue.disputed_lots(accounts))}


def _beyond_doubt(going: dict[Position, int], close_out: CloseOut, day: TradingDay) -> Steps[dict[Position, int]]:
    """Nothing, if what is left in doubt would lose its hedge."""
    situation = yield from Situation.read(close_out, day.liquidation)
    taken = {leg.position: leg.held - leg.free for leg in situation.legs}
    going = {position: max(lots - taken.get(position, lots), 0) for position, lots in going.items()}
    doubts = [{position: lots} for _cause, position, lots in situation.doubts]
    if not (doubts and any(going.values())) or len(situation.positions) == 1:
        return going
    guard = Guard(situation.scales, situation.held, situation.start, doubts)
    return going if (yield from guard.allows_at_once(going)) else {}


def _held(accounts: Collection[int], day: TradingDay) -> dict[int, Counter[Position]]:
    """What is at SQ today is left to settle."""
    positions = lots_held(account__in=accounts, contract__last_trading_day__gte=day.date)
    held: dict[int, Counter[Position]] = {account: Counter() for account in accounts}
    for (account, contract, direction), quantity in positions.items():
        held[account][Position(contract, direction)] = quantity
    return held


def _to_close(
    close_outs: Sequence[CloseOut], held: dict[int, Counter[Position]], day: TradingDay
) -> list[Counter[Position]]:
    return together(_goal(each, held[each.account_id], day) for each in close_outs)


def _goal(close_out: CloseOut, held: Counter[Position], day: TradingDay) -> Steps[Counter[Position]]:
    if close_out.only_restores:
        situation = yield from Situation.read(close_out, day.liquidation)
        return held - Counter((yield from lots_to_keep(close_out, situation)))
    contracts = close_out.contracts
    return Counter({each: lots for each, lots in held.items() if not contracts or each.contract_id in contracts})


def _is_halted(contract: Contract, session: Session, halts: Sequence[Halt], now: datetime) -> bool:
    """Now, at an opening that is still to come, or for the whole session."""
    halted = any(end_of_halts(contract, moment, halts) > moment for moment in (now, max(now, session.opens)))
    return halted or end_of_halts(contract, session.opens, halts) >= session.closes


def _note(close_outs: Sequence[CloseOut], day: TradingDay, now: datetime) -> None:
    left = _to_close(close_outs, _held({each.account_id for each in close_outs}, day), day)
    going_on = {close_out: lots.total() for close_out, lots in zip(close_outs, left, strict=True) if lots.total()}
    done = CloseOut.objects.filter(among("pk", (each.pk for each in close_outs if each not in going_on)))
    done.update(status=CloseOutStatus.COMPLETE, hindrance="", lots_left=0, ended_at=now)
    if not (accounts := {each.account_id for each in going_on}):
        return
    in_doubt, disputed = _in_doubt(accounts, now), {account for account, *_position in queue.disputed_lots(accounts)}
    unpriced = set(
        Order.objects.filter(among("account", accounts), status__in=LIVE, forced=True).values_list("account")
    )
    for close_out, lots in going_on.items():
        account, rules = close_out.account_id, day.house.on(day.date).close_out
        hindrance = (
            Hindrance.DISPUTED if account in disputed else Hindrance.NO_WORD if account in in_doubt else Hindrance.HALT
        )
        note(close_out, lots, Hindrance.NO_PRICE if (account,) in unpriced else hindrance, now, rules)
    save_progress(list(going_on))
