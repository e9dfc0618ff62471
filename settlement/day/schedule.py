"""The order of events on a trading day. A run asks what is due and not done, so it may be late or repeated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial

from django.db import transaction

from basics import clock
from basics.locks import books_held, whole_books
from basics.logs import Progress
from basics.money import counted
from basics.refusals import BadInput, Refusal, Waiting
from ledger import cash, executions
from ledger.exchanges import ExchangeStep, exchanges
from ledger.models import CashMovement, Execution
from ledger.trading_day import TradingDay
from margin.calls import mark_those_paid
from margin.models import PublishedDay
from market.models import load_calendar
from orders import life
from orders.models import Order
from orders.strategies.strategy_entry import review_standing_orders
from orders.venues import paper
from settlement.day import close, deadline, delivery, jumps, notices
from settlement.day.close import Summon
from settlement.day.days import check_is_next, next_to_close
from settlement.day.deadline import deadlines_through, judge_calls
from settlement.day.dormancy import close_dormant
from settlement.day.liquidation import follow_up, liquidate
from settlement.day.sq import settle_expiries
from settlement.intake.kinds import kinds
from settlement.models import JumpKind, Step, StepName, StepState

Report = Callable[[str], None]
# Files that have come but are not in yet, by kind.
HeldFiles = Mapping[str, Sequence[str]]
Outcome = tuple[StepState, str]

_INSTANT = timedelta(microseconds=1)


@dataclass(frozen=True)
class _Task:
    name: StepName
    due_at: datetime
    perform: Callable[[TradingDay, datetime], Outcome]
    prepare: Callable[[TradingDay, Summon | None], None] | None = None  # commits as it goes, and nobody sees its work
    only_the_close_waits: bool = False  # so the steps after it go on while it cannot be done


def timetable(day: TradingDay) -> list[tuple[StepName, datetime]]:
    return [(task.name, task.due_at) for task in _tasks(day)]


def run_due(now: datetime, report: Report, held: HeldFiles | None = None, summon: Summon | None = None) -> list[Step]:
    """The scheduled job: catches up with `now`, and gives the steps that are due and could not be done."""
    while day := next_to_close(load_calendar()):
        unfinished = _run_day(day, now, report, held or {}, summon)
        if not _is_published(day):
            for exchange in exchanges().values() if unfinished else ():
                exchange.despite_delay(TradingDay.load(day), now)
            return unfinished
    return []


def close_day(day: date, now: datetime, report: Report) -> PublishedDay:
    """Does whatever is still due for `day`, and publishes it. A closed day stays as it is."""
    if not _is_published(day):
        trading_day = TradingDay.load(day)
        with whole_books():
            if not _is_published(day):
                check_is_next(day, trading_day.calendar)
        if now < trading_day.cut_off:
            raise Refusal(f"{day} cannot be closed before its cut-off, {clock.stamp(trading_day.cut_off)}.")
        require_done(day, _run_day(day, now, report, {}, None))
    return PublishedDay.objects.get(day=day)


def require_done(day: date, unfinished: Sequence[Step]) -> None:
    if unfinished:
        raise Refusal("\n".join([f"{day} was not closed:", *(step.detail for step in unfinished)]))


def _tasks(day: TradingDay) -> list[_Task]:
    tasks = [
        _Task(StepName.WARNINGS, day.begins, _warnings),
        _Task(StepName.LIQUIDATION, day.liquidation, _liquidation),
        _Task(StepName.SQ, day.opens, _sq, _check_sq_values, only_the_close_waits=True),
        _Task(StepName.DORMANCY, day.opens, _dormancy),
        _Task(StepName.DEADLINE, day.deadline, _deadline),
        _Task(StepName.CLOSE, day.cut_off, _close, _value_accounts),
    ]
    tasks += [
        _Task(StepName(step.name), step.due_at, partial(_for_exchange, step), None, step.only_the_close_waits)
        for exchange in exchanges().values()
        for step in exchange.steps(day)
    ]
    return sorted(tasks, key=lambda task: task.due_at)


def _for_exchange(step: ExchangeStep, day: TradingDay, now: datetime) -> Outcome:
    _book_through(day, step.due_at)
    said, lacking = step.perform(day, now)
    return (StepState.WAITING, "\n".join(lacking)) if lacking else (StepState.DONE, said)


def _holding_up(name: StepName, held: HeldFiles) -> list[str]:
    needed = (kind for kind in kinds().values() if name == StepName.CLOSE or name in kind.holds_up)
    return [reason for kind in needed for reason in held.get(kind.name, ())]


def _run_day(day: date, now: datetime, report: Report, held: HeldFiles, summon: Summon | None) -> list[Step]:
    unfinished: list[Step] = []
    for task in _tasks(TradingDay.load(day)):
        if task.due_at > now:
            return [*unfinished, *_keep_up(day, task, now, report, held)]
        if unfinished and task.name == StepName.CLOSE:
            break
        step = _perform(day, task, now, report, held, summon)
        if step.state != StepState.DONE:
            unfinished.append(step)
            if not task.only_the_close_waits:
                break
    return unfinished


def _perform(day: date, task: _Task, now: datetime, report: Report, held: HeldFiles, summon: Summon | None) -> Step:
    with books_held():
        if done := Step.objects.filter(day=day, name=task.name, state=StepState.DONE).first():
            return done
        trading_day = TradingDay.load(day)
        check_is_next(day, trading_day.calendar)
        try:
            if files := _holding_up(task.name, held):
                raise Waiting(files)
            if task.prepare:
                task.prepare(trading_day, summon)
            with transaction.atomic():
                return _note(day, task, task.perform(trading_day, now), now, report)
        except Waiting as waiting:
            outcome = StepState.WAITING, str(waiting)
        except BadInput as error:
            outcome = StepState.STOPPED, str(error)
        return _note(day, task, outcome, now, report)


def _keep_up(day: date, coming: _Task, now: datetime, report: Report, held: HeldFiles) -> list[Step]:
    """Between steps, books what has happened so far. A fact that cannot be booked shows on the coming step."""
    with whole_books():
        if next_to_close(load_calendar()) != day:
            return []
        try:
            with transaction.atomic():
                trading_day = TradingDay.load(day)
                # An early deadline is not judged, or passed, while a cash file is held up.
                held_at = deadlines_through(now)[:1] if _holding_up(StepName.DEADLINE, held) else []
                if held_at:
                    _book_through(trading_day, held_at[0])
                else:
                    _advance_to(trading_day, now)
                follow_up(trading_day, now)
                notices.of_near_deadlines(trading_day, now)
        except BadInput as error:
            return [_note(day, coming, (StepState.STOPPED, str(error)), now, report)]
        Step.objects.filter(day=day, name=coming.name, state=StepState.STOPPED).delete()
    return []


def _note(day: date, task: _Task, outcome: Outcome, now: datetime, report: Report) -> Step:
    step = Step.objects.filter(day=day, name=task.name).first() or Step(day=day, name=task.name)
    if (step.state, step.detail) != outcome:
        (step.state, step.detail), step.since = outcome, now
        step.save()
        said = step.detail if step.state == StepState.DONE else f"{step.state}: {step.detail}"
        # What a step waits for may name customers; what it has done is only counts.
        facts = {"day": day, "step": task.name, "state": step.state, "did": said * (step.state == StepState.DONE)}
        transaction.on_commit(lambda: report(Progress(f"{day} {task.name.label}: {said}", "step", **facts)))
    return step


def _advance_to(day: TradingDay, moment: datetime) -> None:
    for due_at in deadlines_through(moment):
        _book_through(day, due_at)
        judge_calls(day, due_at)
    _book_through(day, moment)


def _book_through(day: TradingDay, moment: datetime) -> None:
    if cash.book(CashMovement.objects.filter(at__lte=moment)):
        mark_those_paid(moment)
    if executions.book(Execution.objects.filter(at__lte=moment, trading_day__lte=day.date), day.calendar, day.house):
        life.trim_closes(moment)
    for exchange in exchanges().values():
        exchange.keep_up(day, moment)
    paper.play_feed(moment)
    life.lapse_through(moment)


def _warnings(day: TradingDay, now: datetime) -> Outcome:
    review_standing_orders(day.begins)
    warned = notices.of_sq(day, now) + delivery.warn(day, now) if now < day.closes else 0
    return StepState.DONE, f"{counted(warned, 'account')} warned"


def _liquidation(day: TradingDay, now: datetime) -> Outcome:
    _book_through(day, day.liquidation - _INSTANT)
    if unfilled := [*liquidate(day, now), *delivery.close_out_near(day, now)]:
        return StepState.WAITING, "\n".join(
            f"{order.contract}, to be closed for {order.account}, has no opening price for {day.date} "
            "and no settlement price for the day before"
            for order in unfilled
        )
    owners = Order.objects.filter(trading_day=day.date, forced=True, placed_at__gte=day.liquidation).values_list(
        "account", flat=True
    )
    outcome = "closed" if day.liquidation == day.opens else "ordered closed"
    return StepState.DONE, f"{counted(len(owners), 'position')} of {counted(len(set(owners)), 'account')} {outcome}"


def _check_sq_values(day: TradingDay, summon: Summon | None) -> None:
    jumps.require_none(day, JumpKind.SQ)


def _sq(day: TradingDay, now: datetime) -> Outcome:
    return StepState.DONE, settle_expiries(day)


def _dormancy(day: TradingDay, now: datetime) -> Outcome:
    return StepState.DONE, close_dormant(day)


def _deadline(day: TradingDay, now: datetime) -> Outcome:
    _advance_to(day, day.deadline)
    return StepState.DONE, deadline.summary(day)


def _value_accounts(day: TradingDay, summon: Summon | None) -> None:
    with transaction.atomic():
        _book_through(day, day.cut_off)
        for exchange in exchanges().values():
            exchange.before_the_close(day)
    jumps.require_none(day, JumpKind.PRICE)
    close.value_all(day, summon)


def _close(day: TradingDay, now: datetime) -> Outcome:
    # Steps of a later day can only be left from new books whose start has since moved earlier.
    Step.objects.filter(day__gt=day.date).delete()
    return StepState.DONE, close.summary(close.publish(day, now))


def _is_published(day: date) -> bool:
    return PublishedDay.objects.filter(day=day).exists()
