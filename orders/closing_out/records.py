"""What the books say of accounts that are being closed out, read in a few queries however many they are."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from django.db.models import Exists, F, Max, OuterRef, Q, QuerySet

from accounts.models import Restriction, RestrictionKind
from accounts.restrictions import in_force_at
from basics.clock import in_tokyo
from basics.lookups import among
from ledger import queue
from ledger.models import Execution
from ledger.positions import lots_held
from ledger.terms import Direction, Effect
from market.calendar import Calendar, DayKind
from market.sessions import day_session
from orders.closing_out.scales import Position
from orders.models import Action, CloseOut, Instruction, Order
from orders.terms import LIVE
from orders.venues.venue import GATEWAY

WORD_MAY_COME = timedelta(days=5)


def position_of(trade: Order | Execution) -> Position:
    return Position(trade.contract_id, Direction.of(trade.side, trade.effect).value)


@dataclass
class Records:
    lots: Counter[Position] = field(default_factory=Counter)
    # Those that are live, were tried in a session under way, or have ended with fills unaccounted for. Oldest first.
    orders: list[Order] = field(default_factory=list)
    disputed: list[tuple[Position, int]] = field(default_factory=list)  # what waiting or unbooked fills would close
    raised: list[Restriction] = field(default_factory=list)  # maintenance multipliers


def records_of(close_outs: Sequence[CloseOut], calendar: Calendar, now: datetime) -> list[Records]:
    """The caller holds the accounts' locks."""
    found = {each.account_id: Records() for each in close_outs}
    accounts = list(found)
    for (account, contract, direction), lots in lots_held(account__in=accounts).items():
        found[account].lots[Position(contract, direction)] = lots
    for (account, contract, direction), lots in queue.disputed_lots(accounts).items():
        if account in found and contract:
            found[account].disputed.append((Position(contract, direction), lots))
    has_happened = Q(at__lte=now) | Q(order_id__isnull=False)
    for trade in Execution.objects.filter(has_happened, among("account", accounts), batch=None, effect=Effect.CLOSE):
        found[trade.account_id].disputed.append((position_of(trade), trade.quantity))
    raised = in_force_at(now).filter(kind=RestrictionKind.MAINTENANCE_MULTIPLIER)
    for restriction in raised.filter(among("account", accounts) | Q(account=None)):
        for account in [restriction.account_id] if restriction.account_id else accounts:
            found[account].raised.append(restriction)

    heard_at, orders = _all_heard_at(close_outs), defaultdict(list)
    for order in _orders(accounts, min(heard_at), now):
        if not _never_met_a_market(order, calendar):
            orders[order.account_id].append(order)
    return [
        replace(found[each.account_id], orders=[o for o in orders[each.account_id] if _still_counts(o, heard, now)])
        for each, heard in zip(close_outs, heard_at, strict=True)
    ]


def _orders(accounts: Sequence[int], all_heard_at: datetime, now: datetime) -> QuerySet[Order]:
    acknowledged = Instruction.objects.filter(order=OuterRef("pk"), acknowledged_at__isnull=False)
    must_end = (Q(price=None, trigger=None) & Exists(acknowledged)) | Exists(acknowledged.filter(action=Action.CANCEL))
    unheard = must_end & Q(final_quantity=None, effect=Effect.CLOSE, strategy=None)
    in_doubt = Q(venue=GATEWAY, filled__lt=F("quantity")) & (unheard | Q(final_quantity__gt=F("filled")))
    in_doubt &= Q(lapses_at__gt=all_heard_at)
    tried = Q(close_out__isnull=False, lapses_at__gt=now)
    return Order.objects.filter(Q(status__in=LIVE) | tried | in_doubt, among("account", accounts)).order_by("pk")


def _still_counts(order: Order, all_heard_at: datetime, now: datetime) -> bool:
    """The query goes by the earliest of the accounts' times, and this by the account's own."""
    was_tried = order.close_out_id is not None and order.lapses_at > now
    return order.status in LIVE or was_tried or order.lapses_at > all_heard_at


def _all_heard_at(close_outs: Sequence[CloseOut]) -> list[datetime]:
    told = CloseOut.objects.filter(
        among("account", (each.account_id for each in close_outs)), all_heard_at__isnull=False
    )
    confirmed = dict(told.values_list("account").annotate(Max("all_heard_at")))
    return [max(filter(None, [confirmed.get(each.account_id), each.started_at - WORD_MAY_COME])) for each in close_outs]


def _never_met_a_market(order: Order, calendar: Calendar) -> bool:
    """It ended with a day that did not open. The night before that day did trade."""
    day = in_tokyo(order.lapses_at).date()
    was_shut = calendar.kind(day) is DayKind.CLOSED and order.lapses_at > day_session(day).opens
    return was_shut and order.status not in LIVE and order.final_quantity is None
