"""Holding a liquidation while a fact waits that would change it, and for no longer."""

from collections import Counter

from django.db import transaction
from django.db.models import Q

from basics.locks import accounts_locked
from basics.refusals import Refusal
from ledger import queue
from ledger.models import CashMovement, QueuedFact
from ledger.terms import Cause, FactKind, MovementKind
from margin.book import last_published
from margin.calls import transferred_toward
from margin.models import UNFINISHED, Call, Liquidation, LiquidationStatus
from market.models import Contract
from orders import life
from orders.terms import CloseOutStatus, Ending, OrderStatus
from oversight.trail import Actor
from settlement.day import notices


def any_held() -> bool:
    return Liquidation.objects.filter(status=LiquidationStatus.HELD, awaits_facts=True).exists()


def review_liquidations(actor: Actor, account_id: int | None = None) -> None:
    """Staff's word to go ahead stands against the facts then waiting."""
    held = Q(status=LiquidationStatus.HELD, awaits_facts=True)
    unfinished = Liquidation.objects.filter(status__in=UNFINISHED)
    unfinished = unfinished.filter(call__account=account_id) if account_id else unfinished
    waiting = queue.of_accounts(set(unfinished.values_list("call__account", flat=True)))
    in_doubt = Q(call__account__in=list(waiting)) & ~Q(status=LiquidationStatus.HELD)
    in_doubt &= ~Q(close_outs__status=CloseOutStatus.COMPLETE)
    for liquidation in unfinished.filter(held | in_doubt).select_related("call__account").order_by("pk"):
        facts = waiting.get(liquidation.call.account_id, [])
        is_held, released = liquidation.status == LiquidationStatus.HELD, liquidation.overruled_at
        if not is_held and released and all(fact.queued_at <= released for fact in facts):
            continue
        # One that has sold something goes on for the undisputed lots, and stops only if the call itself is in doubt.
        is_midway = not is_held and liquidation.orders.filter(filled__gt=0).exists()
        why = "" if is_midway else _how_the_lots_would_change(liquidation.call, facts)
        _hold_or_release(liquidation, why or _how_the_call_would_end(liquidation.call, facts, actor), actor)


def _hold_or_release(liquidation: Liquidation, why: str, actor: Actor) -> None:
    is_held, name = liquidation.status == LiquidationStatus.HELD, f"{liquidation.call.account} {liquidation}"
    with accounts_locked(liquidation.call.account_id):
        if not (rows := Liquidation.objects.filter(pk=liquidation.pk, status=liquidation.status)).exists():
            return  # staff have just decided
        if why:
            rows.update(status=LiquidationStatus.HELD, awaits_facts=True, held_because=why)
            for order in liquidation.orders.filter(status=OrderStatus.WORKING):
                life.withdraw(order, Ending.STAFF, actor.now)
            if not is_held:
                actor.record("hold liquidation", name, why)
            return
        if is_held:
            rows.update(status=LiquidationStatus.PENDING, awaits_facts=False, held_because="", released_at=actor.now)
            actor.record("release liquidation", name, "No waiting fact would change it")
        notices.of_missed_calls([liquidation.pk], actor.now)


def _how_the_lots_would_change(call: Call, facts: list[QueuedFact]) -> str:
    expired = Contract.objects.filter(last_trading_day__lte=last_published() or call.day)
    for fill in facts:
        changed = {contract for account, contract, _ in queue.lots_changed_by(fill) if account == call.account_id}
        if len(changed) > expired.filter(pk__in=changed).count():
            return f"Exception {fill.pk} would change the lots to close"
    return ""


def _how_the_call_would_end(call: Call, facts: list[QueuedFact], actor: Actor) -> str:
    in_time = [fact for fact in facts if fact.at <= call.due_at]
    unpaid = call.amount - transferred_toward([call])[call.pk]
    if facts and (_transferred(call, in_time) >= unpaid or _would_end(call, in_time, actor)):
        return f"Exception {', '.join(str(fact.pk) for fact in facts[:5])} would meet the call, or withdraw it"
    return ""


def _transferred(call: Call, facts: list[QueuedFact]) -> int:
    """What they would add, even if their deposits are missing. One that has come again adds only its difference."""
    by_id: Counter[str] = Counter()
    for fact in facts:
        if (fact.account_id, fact.movement) == (call.account_id, MovementKind.TRANSFER_IN):
            earlier, yen = queue.earlier_of(fact), fact.amount or 0
            if isinstance(earlier, CashMovement) and earlier.at <= call.due_at:
                yen -= earlier.amount * ((earlier.account_id, earlier.kind) == (fact.account_id, fact.movement))
            by_id[fact.reference] = max(by_id[fact.reference], yen)
    return by_id.total()


def _would_end(call: Call, facts: list[QueuedFact], actor: Actor) -> bool:
    """By booking them and undoing it."""
    from settlement.intake.exceptions import Owner, book_chosen  # which reviews liquidations once it has booked

    bookable = [fact for fact in facts if fact.cause in (Cause.LATE, Cause.LOOK_ALIKE, Cause.OTHER_TERMS)]
    # The customer's own close no longer fits once the liquidation has sold the same lots.
    overcloses = [fact.pk for fact in facts if (fact.kind, fact.cause) == (FactKind.EXECUTION, Cause.MORE_THAN_HELD)]
    if not bookable and not overcloses:
        return False
    with transaction.atomic():
        try:
            book_chosen(bookable, "A rehearsal", actor)
            if left := list(queue.waiting().filter(pk__in=overcloses)):
                book_chosen(left, "A rehearsal", actor, Owner.ERROR_ACCOUNT)
            ends = Liquidation.objects.filter(call=call, status=LiquidationStatus.WITHDRAWN).exists()
        except Refusal:
            ends = False
        transaction.set_rollback(True)
    return ends
