"""Customers' instructions on options that deliver a future: to exercise, or not to be exercised at expiry."""

from contextlib import suppress
from datetime import date, datetime

from django.db.models import QuerySet, Sum
from django.utils.translation import gettext as _

from accounts.freezes import refuse_if_frozen
from basics import clock
from basics.cells import narrow
from basics.locks import accounts_locked
from basics.refusals import RuleRefusal
from ledger.exchanges import exchange_of
from ledger.models import Lot
from ledger.terms import Direction, Effect
from market.models import Contract
from orders.entry.account_checks import once_each
from orders.funds.standing import Standing
from orders.keys import check_key, key_reused
from orders.models import ExerciseInstruction, InstructionStatus, Intent
from orders.terms import Code
from oversight.trail import Actor


def instruct(
    account_id: int, key: str, instrument: str, intent: str, quantity: int, now: datetime
) -> ExerciseInstruction:
    """An exercise is for today or, on a closed day, for the next business day. The same `key` again adds nothing."""
    check_key(key)
    with accounts_locked(account_id):
        refuse_if_frozen(account_id)
        standing = Standing.load(account_id, now)
        contract = standing.market.named(narrow(instrument).strip().upper()) if instrument.isprintable() else None
        if earlier := ExerciseInstruction.objects.filter(account=account_id, reference=key).first():
            if (earlier.contract, earlier.intent, earlier.quantity) != (contract, intent, quantity):
                raise key_reused(key)
            return earlier
        if contract is None or not contract.terms.product.delivers_future:
            raise RuleRefusal(Code.UNKNOWN_INSTRUMENT, _("Only TFX's options are exercised on instruction."))
        if quantity < 1 or intent not in Intent.values:
            raise RuleRefusal(Code.BAD_QUANTITY, _("Enter a whole number above zero."))
        today = standing.market.calendar.on_or_after(clock.in_tokyo(now).date())
        day = min(today, contract.last_trading_day) if intent == Intent.EXERCISE else contract.last_trading_day
        _check_in_time(contract, day, now)
        _check_held(standing, contract, day, quantity)
        return ExerciseInstruction.objects.create(
            account_id=account_id,
            reference=key,
            contract=contract,
            intent=intent,
            quantity=quantity,
            day=day,
            given_at=now,
        )


def withdraw(instruction: ExerciseInstruction, actor: Actor) -> ExerciseInstruction:
    with accounts_locked(instruction.account_id):
        instruction.refresh_from_db()
        if instruction.status != InstructionStatus.WITHDRAWN:
            _check_in_time(instruction.contract, instruction.day, actor.now)
            instruction.status = InstructionStatus.WITHDRAWN
            instruction.save()
            actor.record("withdraw exercise instruction", f"{instruction.account} {instruction.reference}")
    return instruction


def withdraw_all(account_id: int, actor: Actor) -> None:
    """One that is past its deadline stands, for the exchange may have been told of it."""
    for instruction in ExerciseInstruction.objects.filter(account=account_id, status=InstructionStatus.PENDING):
        with suppress(RuleRefusal):
            withdraw(instruction, actor)


def exercisable(day: date) -> QuerySet[Lot]:
    """What was bought in that evening's night session belongs to the next trading day, and cannot be exercised yet."""
    return Lot.objects.filter(direction=Direction.LONG, remaining__gt=0, execution__trading_day__lte=day)


def _check_in_time(contract: Contract, day: date, now: datetime) -> None:
    deadline = exchange_of(contract.terms.product).instructions_end(contract.terms, day)
    if deadline and now > deadline:
        raise RuleRefusal(
            "too_late", _("The deadline for instructions was %(deadline)s."), deadline=clock.stamp(deadline)
        )


def _check_held(standing: Standing, contract: Contract, day: date, quantity: int) -> None:
    lots = exercisable(day).filter(account=standing.account_id, contract=contract)
    held = lots.aggregate(total=Sum("remaining", default=0))["total"]
    pending = ExerciseInstruction.objects.filter(
        account=standing.account_id, contract=contract, status=InstructionStatus.PENDING
    )
    closing = (
        o
        for o in standing.working
        if (o.contract_id, o.effect, o.direction) == (contract.pk, Effect.CLOSE, Direction.LONG)
    )
    taken = sum(each.quantity for each in pending) + sum(order.quantity for order in once_each(closing))
    if quantity > held - taken:
        sentence = _(
            "It is for %(wanted)s, but %(held)s are held, of which orders and instructions have taken %(taken)s."
        )
        raise RuleRefusal(Code.NO_POSITION, sentence, wanted=quantity, held=held, taken=taken)
