"""Whether there were lots for a close, or cash for a payment, at its own time and ever after.

A fact may be reported after later ones have been booked, so it must also leave enough for those. What the firm itself
took later (a sweep, a settlement, an assignment) is no obstacle, for that is worked out again.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import accumulate
from operator import itemgetter
from typing import NamedTuple

from django.db.models import Q

from basics.lookups import among, unindexed
from basics.money import yen
from ledger import executions, journal
from ledger.cash import ComingSweep, overdrafts
from ledger.endings import ENDING_REASONS
from ledger.facts import Reported
from ledger.lots import MoreThanHeld, Position
from ledger.models import CashMovement, Entry, Execution
from ledger.terms import Book, Cause, Direction, Effect, EntryKind, MovementKind, Reason

_EVERYTHING = 10**18


class Change(NamedTuple):
    at: datetime
    amount: int  # lots or yen; negative if it takes
    fact: Reported | None = None  # if it has yet to be let in
    gives_way: bool = False  # it takes no more than is there


class Short(NamedTuple):
    fact: Reported
    at: datetime
    then: int  # what there was at its time
    spare: int  # of that, what later facts have not used


def shortfalls(start: int, changes: Iterable[Change]) -> Iterator[Short]:
    """The facts that take more than there is, in order of time. Changes at one time count in the order given.

    With 5 lots, and a booked close of 4 at 11:00, a close of 2 at 10:00 is short: 5 were held then, but 1 is spare.
    """
    ordered = sorted(changes, key=itemgetter(0))
    firm = (0 if each.gives_way or (each.fact and each.amount < 0) else each.amount for each in ordered)
    levels = list(accumulate(firm, initial=start))[1:]
    # Only where the time moves on has a level lasted, so only there must it be kept.
    lasting = levels[-1:]
    for n in range(len(ordered) - 2, -1, -1):
        lasting.append(min(lasting[-1], levels[n]) if ordered[n].at < ordered[n + 1].at else lasting[-1])
    taken = 0
    for change, level, lowest in zip(ordered, levels, reversed(lasting), strict=True):
        spare = max(min(level, lowest) - taken, 0)
        if change.gives_way:
            taken += min(-change.amount, spare)
        elif change.fact and -change.amount > spare:
            yield Short(change.fact, change.at, max(level - taken, 0), spare)
        elif change.fact and change.amount < 0:
            taken -= change.amount


def position_of(fill: Reported) -> Position:
    return fill.account_id or 0, fill.contract_id or 0, Direction.of(fill.side, fill.effect).value


def check_closes(fills: Sequence[Reported], liquidations: Mapping[int, datetime], besides: Q | None = None) -> None:
    """Gives a cause to each that closes more than is held. `besides` leaves out recorded executions.

    `liquidations` has the times at which accounts are due to be made flat, by account id.
    """
    closes = [fill for fill in fills if fill.effect == Effect.CLOSE]
    if not closes:
        return
    positions = set(map(position_of, closes))
    held = executions.holdings_of(positions).lots
    start = Counter({position: sum(lot.remaining for lot in held[position]) for position in positions})
    changes: dict[Position, list[Change]] = defaultdict(list)
    for position in (position for position in positions if position[0] in liquidations):
        changes[position].append(Change(liquidations[position[0]], -_EVERYTHING, gives_way=True))
    recorded = (
        Execution.objects.alias(day=unindexed("trading_day"))
        .filter(
            Q(batch=None) | Q(day__gte=min(fill.trading_day for fill in closes)),
            among("account", (account for account, _, _ in positions)),
            among("contract", (contract for _, contract, _ in positions)),
        )
        .exclude(besides or Q())
    )
    columns = ("account", "contract", "side", "effect", "at", "quantity", "reason", "batch")
    forced: dict[Position, datetime] = {}
    for account, contract, side, effect, at, quantity, reason, batch in recorded.order_by("id").values_list(*columns):
        if (position := (account, contract, Direction.of(side, effect).value)) in positions:
            amount = quantity if effect == Effect.OPEN else -quantity
            start[position] -= amount if batch else 0
            changes[position].append(Change(at, amount, gives_way=amount < 0 and reason in ENDING_REASONS))
            if reason == Reason.FORCED:
                forced[position] = at
    for fill in fills:
        if (position := position_of(fill)) in positions:
            changes[position].append(
                Change(fill.at, (fill.quantity or 0) * (1 if fill.effect == Effect.OPEN else -1), fill)
            )
    for position, some in changes.items():
        flat_at = forced.get(position) or liquidations.get(position[0])
        for fill, at, then, spare in shortfalls(start[position], some):
            detail = str(MoreThanHeld(fill.quantity or 0, then, position[2]))
            if spare < then:
                by = "a forced liquidation has" if flat_at and flat_at > at else "later trades have"
                detail += f", of which {by} closed {then - spare:,}"
            elif flat_at and flat_at <= at:
                detail += ", after its forced liquidation"
            fill.must_wait(Cause.MORE_THAN_HELD, detail, "quantity")


def to_general(kind: str, amount: int) -> int:
    """What a cash movement adds to the general account."""
    return -amount if journal.BOOKS_OF[kind][0] == Book.GENERAL else amount


def check_payments(
    movements: Sequence[Reported],
    sweeps: Mapping[int, Collection[ComingSweep]],
    besides: Q | None = None,
    earliest: Mapping[int, datetime] | None = None,
) -> None:
    """Gives a cause to each that would take a general account below zero. `besides` leaves out recorded movements.

    `sweeps` are by account id: those still to come, and those made since the earliest of the movements.
    `earliest` is by movement id, for deposits that may have come before the time at which they are booked.
    """
    payments = [each for each in movements if to_general(each.movement, 1) < 0]
    if not payments:
        return
    accounts, since = {each.account_id or 0 for each in payments}, min(each.at for each in payments)
    start, changes = journal.general_cash(accounts), defaultdict[int, list[Change]](list)
    general = Q(debit=Book.GENERAL) | Q(credit=Book.GENERAL)
    for entry in Entry.objects.filter(general, account__in=accounts, at__gte=since).order_by("id"):
        start[entry.account_id or 0] -= (amount := journal.change_in(entry, Book.GENERAL))
        if entry.kind != EntryKind.SWEEP:
            changes[entry.account_id or 0].append(
                Change((earliest or {}).get(entry.movement_id or 0, entry.at), amount)
            )
    unbooked = list(
        CashMovement.objects.filter(batch=None, account__in=accounts).exclude(besides or Q()).order_by("id")
    )
    coming = [(each.account_id, each.at, each.kind, each.amount, None) for each in unbooked]
    transfers: dict[int, list[tuple[datetime, int]]] = defaultdict(list)
    for account, at, kind, amount, fact in (
        *coming,
        *((each.account_id or 0, each.at, each.movement, each.amount or 0, each) for each in movements),
    ):
        changes[account].append(Change(at, to_general(kind, amount), fact))
        transfers[account] += [(at, amount)] * (kind == MovementKind.TRANSFER_IN)
    for account in accounts:
        for sweep in sweeps.get(account, ()):
            unpaid = sweep.unpaid - sum(amount for at, amount in transfers[account] if at <= sweep.due_at)
            changes[account].append(Change(sweep.due_at, -max(unpaid, 0), gives_way=True))
        for movement, at, then, spare in shortfalls(start[account], changes[account]):
            amount = movement.amount or 0
            detail = f"it takes {yen(amount)} from a general account that holds {yen(then)} at that time"
            if amount <= then:
                later = sorted((m for m in unbooked if m.account_id == account and m.at > at), key=lambda m: m.at)
                starved = next(overdrafts(later, {account: then - amount}, {}), None)
                taken = f"{detail}, of which later payments have taken {yen(then - spare)}"
                detail = f"it would leave too little for {starved[0]}: {starved[1]}" if starved else taken
            movement.must_wait(Cause.OVERDRAFT, detail, "amount")


def lowest_general_cash(account_id: int, since: datetime) -> int:
    """The least that the general account has held from that time on, had nothing been swept since."""
    general = Q(debit=Book.GENERAL) | Q(credit=Book.GENERAL)
    changes: Counter[datetime] = Counter({since: 0})
    for entry in Entry.objects.filter(general, account=account_id).exclude(kind=EntryKind.SWEEP, at__gte=since):
        changes[max(entry.at, since)] += journal.change_in(entry, Book.GENERAL)
    return min(accumulate(changes[at] for at in sorted(changes)))
