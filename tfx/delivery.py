"""Exercise, assignment and expiry: the option's lots end, and the future's open at the strike."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db.models import QuerySet, Sum
from psycopg.types.json import Jsonb

from accounts.house import House
from accounts.models import Account
from basics import clock
from basics.money import counted
from ledger import executions
from ledger.assignments import lots_in, share_out
from ledger.executions import NewExecution
from ledger.models import AssignmentNotice, Execution, Lot
from ledger.terms import Direction, Effect, Origin, Reason, Side
from market import tona
from market.calendar import Calendar
from market.listing import register
from market.models import Contract, SettlementPrice
from market.products import Kind
from orders import life
from orders.entry.exercise import exercisable
from orders.models import ExerciseInstruction, InstructionStatus, Intent
from oversight.notices import NoticeKind, notify


@dataclass(frozen=True)
class Deliveries:
    """Into the trading day under way. The caller holds the books."""

    trading_day: date
    calendar: Calendar
    house: House

    def exercise(self, day: date, *, expiring: bool) -> int:
        """Carries out that day's instructions, for no more than is still held. Gives the lots exercised."""
        total = 0
        for instruction in pending_instructions(day, expiring).filter(intent=Intent.EXERCISE).order_by("id"):
            contract, account = instruction.contract, instruction.account
            held = _totals(exercisable(day).filter(account=account, contract=contract))[account.pk, contract.pk]
            instruction.status, instruction.exercised = InstructionStatus.DONE, min(instruction.quantity, held)
            instruction.save()
            self._exercise(account.pk, contract, day, instruction.exercised, f"I{instruction.pk}")
            total += instruction.exercised
        return total

    def assign(self, through: datetime) -> None:
        """Each notice whose time has come."""
        notices = AssignmentNotice.objects.filter(
            shared_at=None, contract__product=tona.OPTIONS, day__lte=self.trading_day
        )
        for notice in notices.select_related("contract").order_by("day", "id"):
            if (at := _effect(notice.contract, notice.day)) <= through:
                shares = share_out(notice, self.house.on(notice.day).assignment, through)
                self._book(
                    execution
                    for account, lots in shares.items()
                    for execution in self._ending(
                        account, notice.contract, Reason.ASSIGNMENT, lots_in(lots), at, f"N{notice.pk}", Side.BUY, lots
                    )
                )

    def expire(self) -> tuple[str, list[str]]:
        """At 14:45 on a last trading day. Gives what it did and what it still lacks; it can be run again."""
        day, exercised = self.trading_day, self.exercise(self.trading_day, expiring=True)
        lots = Lot.objects.filter(remaining__gt=0, contract__product=tona.OPTIONS, contract__last_trading_day=day)
        futures = SettlementPrice.objects.filter(
            day=day, contract__product=tona.FUTURES, contract__last_trading_day=day
        )
        declines = pending_instructions(day, expiring=True)
        if (price := futures.values_list("price", flat=True).first()) is None:
            return "", [f"TONA options expire today, and their future has no price for {day}"] * lots.exists()
        declined = Counter[tuple[int, int]]()
        for each in declines:
            declined[each.account_id, each.contract_id] += each.quantity
        declines.update(status=InstructionStatus.DONE)
        contracts = Contract.objects.in_bulk(set(lots.values_list("contract", flat=True)))
        for (account, pk), held in _totals(lots.filter(direction=Direction.LONG)).items():
            automatic = max(held - declined[account, pk], 0) if contracts[pk].terms.intrinsic_value(price) else 0
            self._exercise(account, contracts[pk], day, automatic, self._event(account, pk))
            self._lapse(account, contracts[pk], Side.SELL, held - automatic)
            exercised += automatic
        return f"{counted(exercised, 'lot')} exercised", self._lapse_shorts(
            lots.filter(direction=Direction.SHORT), price
        )

    def _lapse_shorts(self, lots: QuerySet[Lot], price: Decimal) -> list[str]:
        """Even an option out of the money may have been exercised, so none lapses before the day's notice is in."""
        self.assign(clock.at(self.trading_day, tona.LAST_DAY.firm))
        notices = AssignmentNotice.objects.filter(day=self.trading_day, contract__product=tona.OPTIONS)
        noticed, lacking = set(notices.values_list("contract", "business")), set()
        for lot in lots.select_related("contract", "account").distinct("account", "contract"):
            contract, business = lot.contract, lot.account.business
            if noticed and ((contract.pk, business) in noticed or not contract.terms.intrinsic_value(price)):
                held = _totals(lots.filter(account=lot.account_id, contract=contract))[lot.account_id, contract.pk]
                self._lapse(lot.account_id, contract, Side.BUY, held)
            else:
                lacking.add(f"{contract} is short in {business} business, and has no assignment notice for today")
        return sorted(lacking)

    def _exercise(self, account: int, contract: Contract, day: date, quantity: int, event: str) -> None:
        if quantity:
            at = _effect(contract, day)
            self._book(self._ending(account, contract, Reason.EXERCISE, quantity, at, event, Side.SELL))
            email = Account.objects.values_list("email", flat=True).get(pk=account)
            notify(NoticeKind.EXERCISED, f"{event}:{account}", account, email, at, name=contract, quantity=quantity)

    def _lapse(self, account: int, contract: Contract, side: str, quantity: int) -> None:
        if quantity:
            at, event = _effect(contract, self.trading_day), self._event(account, contract.pk)
            self._book(self._ending(account, contract, Reason.LAPSE, quantity, at, event, side))

    def _event(self, account: int, contract: int) -> str:
        """A trade that is reported late may bring a second expiry, which needs a name of its own."""
        return f"X{contract}.{Execution.recorded.filter(account=account, contract=contract).count()}"

    def _ending(
        self,
        account: int,
        option: Contract,
        reason: Reason,
        quantity: int,
        at: datetime,
        event: str,
        side: str,
        lots: object = None,
    ) -> Iterator[NewExecution]:
        """Whoever exercises a call buys the future, and whoever is assigned one sells it. A put is the other way."""
        closing = NewExecution(
            *(Origin.KAKEME.value, f"{event}-{account}", account, option.pk, at, self.trading_day, str(side)),
            *(Effect.CLOSE.value, quantity, Decimal(0), reason.value),
            lots=Jsonb(lots) if lots else None,
        )
        yield closing
        if reason != Reason.LAPSE:
            future, buys = option.terms.future, (option.kind == Kind.CALL) == (reason == Reason.EXERCISE)
            yield closing._replace(
                reference=f"{closing.reference}-future",
                contract_id=register([(future, future.period(self.calendar))])[future.name],
                side=(Side.BUY if buys else Side.SELL).value,
                effect=Effect.OPEN.value,
                price=option.strike or Decimal(0),
                lots=None,
            )

    def _book(self, new: Iterable[NewExecution]) -> None:
        if new := list(new):
            executions.record_and_book(new, self.calendar, self.house)
            life.trim_closes(new[0].at)


def pending_instructions(day: date, expiring: bool) -> QuerySet[ExerciseInstruction]:
    pending = ExerciseInstruction.objects.filter(day=day, status=InstructionStatus.PENDING).select_related(
        "contract", "account"
    )
    return (
        pending.filter(contract__last_trading_day=day) if expiring else pending.exclude(contract__last_trading_day=day)
    )


def _effect(option: Contract, day: date) -> datetime:
    return clock.at(day, tona.deadlines(option.terms, day).firm)


def _totals(lots: QuerySet[Lot]) -> Counter[tuple[int, int]]:
    rows = lots.values_list("account", "contract").annotate(Sum("remaining")).order_by("account", "contract")
    return Counter({(account, contract): held for account, contract, held in rows})
