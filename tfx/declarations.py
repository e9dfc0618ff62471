"""What the firm declares to the exchange: resales and buy-backs, exercises, and options not to be exercised."""

from collections import Counter
from datetime import date, datetime, time

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from accounts.house import House
from basics import clock
from basics.locks import firms_turn
from basics.refusals import Refusal
from ledger.endings import ENDING_REASONS
from ledger.models import Execution
from ledger.terms import Effect, Reason, Side
from market import tona
from orders.models import ExerciseInstruction, InstructionStatus
from oversight.trail import Actor
from tfx.models import Declaration, DeclarationKind

_KEY = ("kind", "business", "contract_id", "trade")


def due_at(day: date, expiring: bool) -> datetime:
    return clock.at(day, (tona.LAST_DAY if expiring else tona.USUAL).firm)


def declare(day: date, now: datetime, house: House, *, expiring: bool) -> list[Declaration]:
    """Whatever of trading day `day` has not been declared, for the month that ends on it or for the others."""
    months = Q(contract__last_trading_day=day) if expiring else Q(contract__last_trading_day__gt=day)
    by_trade = house.on(day).tfx.declare == "trade"
    wanted: Counter[tuple[str, str, int, str]] = Counter()
    closes = Execution.objects.filter(
        months, trading_day=day, contract__product__in=[tona.FUTURES, tona.OPTIONS], effect=Effect.CLOSE
    ).filter(reason__in=[Reason.TRADE, Reason.FORCED])
    for close in closes.select_related("account").order_by("at", "id"):
        kind = DeclarationKind.RESALE if close.side == Side.SELL else DeclarationKind.BUY_BACK
        wanted[kind, close.account.business, close.contract_id, close.reference if by_trade else ""] += close.quantity
    instructions = ExerciseInstruction.objects.filter(months, day=day).exclude(status=InstructionStatus.WITHDRAWN)
    held = _held_for(instructions, day)
    for each in instructions.select_related("account").order_by("-intent", "id"):
        # A liquidation, or a trade reported by file, may have closed the lots since the instruction was given.
        quantity = min(each.quantity, held[each.account_id, each.contract_id])
        held[each.account_id, each.contract_id] -= quantity
        wanted[each.intent, each.account.business, each.contract_id, ""] += quantity
    for *key, quantity in Declaration.objects.filter(months, day=day).values_list(*_KEY, "quantity"):
        wanted[tuple(key)] -= quantity
    times = {"day": day, "declared_at": now, "due_at": due_at(day, expiring)}
    return Declaration.objects.bulk_create(
        Declaration(**dict(zip(_KEY, key, strict=True)), quantity=quantity, **times)
        for key, quantity in wanted.items()
        if quantity
    )


def _held_for(instructions: QuerySet[ExerciseInstruction], day: date) -> Counter[tuple[int, int]]:
    """Long lots by account and contract, after that day's trades and before its exercises."""
    rows = Execution.objects.filter(
        Q(side=Side.BUY, effect=Effect.OPEN) | Q(side=Side.SELL, effect=Effect.CLOSE),
        account__in=instructions.values("account"),
        contract__in=instructions.values("contract"),
        trading_day__lte=day,
    ).exclude(reason__in=ENDING_REASONS, at__gte=clock.at(day, time()))
    held: Counter[tuple[int, int]] = Counter()
    for account, contract, effect, quantity in rows.values_list("account", "contract", "effect", "quantity"):
        held[account, contract] += quantity if effect == Effect.OPEN else -quantity
    return held


def declare_now(day: date, expiring: bool, actor: Actor) -> list[Declaration]:
    """For staff, ahead of the scheduled job. The exchange takes nothing after its deadline."""
    if actor.now > due_at(day, expiring):
        raise Refusal(
            _("The deadline for declarations was %(deadline)s.") % {"deadline": clock.stamp(due_at(day, expiring))}
        )
    with firms_turn(), transaction.atomic():
        made = declare(day, actor.now, House.load(), expiring=expiring)
        actor.record("declare to TFX", day, f"{len(made)} declarations")
    return made
