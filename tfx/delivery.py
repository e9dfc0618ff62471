"""Carrying out exercise, assignment and expiry when their time comes. tfx/endings.py says what each does."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime

from django.db.models import QuerySet, Sum

from accounts.house import House
from basics import clock
from basics.money import counted
from ledger.models import AssignmentNotice, Execution, Lot
from ledger.rebooking import Rebooking
from ledger.terms import Effect, Reason
from market import tona
from market.calendar import Calendar
from market.models import Contract
from market.sessions import trading_day
from orders import life
from orders.models import ExerciseInstruction, InstructionStatus, Intent
from tfx.endings import effect, final_price, why_not_ended
from tfx.models import Expiry


@dataclass(frozen=True)
class Deliveries:
    """Into the trading day under way. The caller has the firm's turn, in a transaction."""

    trading_day: date
    calendar: Calendar
    house: House

    def exercise(self, day: date, *, expiring: bool) -> int:
        """Carries out that day's instructions, for no more than is still held. Gives the lots exercised."""
        instructions = list(pending_instructions(day, expiring).filter(intent=Intent.EXERCISE))
        holders: dict[Contract, set[int]] = defaultdict(set)
        for each in instructions:
            holders[each.contract].add(each.account_id)
        done = ExerciseInstruction.objects.filter(pk__in=[each.pk for each in instructions])
        done.update(status=InstructionStatus.DONE)
        self._carry_out(holders, clock.at(day, (tona.LAST_DAY if expiring else tona.USUAL).firm))
        return int(done.aggregate(lots=Sum("exercised", default=0))["lots"])

    def assign(self, through: datetime) -> None:
        """Each notice whose time has come."""
        notices = AssignmentNotice.objects.filter(
            shared_at=None, contract__product=tona.OPTIONS, day__lte=self.trading_day
        )
        for notice in notices.select_related("contract").order_by("day", "id"):
            at = effect(notice.contract, notice.day)
            if at <= through and trading_day(self.calendar, at) == self.trading_day:
                notices.filter(pk=notice.pk).update(shared_at=through)
                self._carry_out({notice.contract: set()}, at)

    def expire(self) -> tuple[str, list[str]]:
        """At 14:45 on a last trading day. Gives what it did and what it still lacks; it can be run again."""
        day, at = self.trading_day, clock.at(self.trading_day, tona.LAST_DAY.firm)
        lots = Lot.objects.filter(remaining__gt=0, contract__product=tona.OPTIONS, contract__last_trading_day=day)
        self.exercise(day, expiring=True)
        self.assign(at)
        Expiry.objects.get_or_create(day=day)
        if final_price(day) is not None:
            pending_instructions(day, expiring=True).update(status=InstructionStatus.DONE)
            holders: dict[Contract, set[int]] = defaultdict(set)
            for lot in lots.select_related("contract"):
                holders[lot.contract].add(lot.account_id)
            self._carry_out(holders, at)
        exercises = Execution.objects.filter(at=at, trading_day=day, reason=Reason.EXERCISE, effect=Effect.CLOSE)
        exercised = exercises.aggregate(lots=Sum("quantity", default=0))["lots"]
        left = Contract.objects.filter(pk__in=lots.values("contract")).order_by("name")
        return f"{counted(exercised, 'lot')} exercised", [why_not_ended(option) for option in left]

    def _carry_out(self, holders: Mapping[Contract, set[int]], at: datetime) -> None:
        rebooking = Rebooking.in_turn(self.trading_day, at, self.calendar, self.house)
        for option, accounts in holders.items():
            rebooking.work_out_again(option, accounts)
        if rebooking.accounts:
            life.trim_closes(at, rebooking.accounts)


def pending_instructions(day: date, expiring: bool) -> QuerySet[ExerciseInstruction]:
    pending = ExerciseInstruction.objects.filter(day=day, status=InstructionStatus.PENDING).select_related(
        "contract", "account"
    )
    return (
        pending.filter(contract__last_trading_day=day) if expiring else pending.exclude(contract__last_trading_day=day)
    )
