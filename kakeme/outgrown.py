"""Released names that the product no longer has a use for, kept for programs written against them.

They are reached by their old paths, through basics/old_names.py. Nothing in the project imports this module.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import NamedTuple

from desk.actions import registry
from kakeme.outgrown_file_kinds import FileKind
from ledger.exchanges import ExchangeStep
from ledger.trading_day import TradingDay
from settlement.intake.kinds import kind_named_by, kinds
from settlement.models import StepName, StepState
from tfx.steps import steps_of

REPLACEABLE = tuple(kind for kind in FileKind if kinds()[kind].replaceable)
Perform = Callable[[TradingDay, datetime], tuple[StepState, str]]


def kind_of(file_name: str) -> str | None:
    name = kind_named_by(file_name)
    return next((kind for kind in FileKind if kind == name), name)


class TfxStep(NamedTuple):
    name: StepName
    due_at: datetime
    perform: Perform
    needs: Sequence[str] = ()


def steps(day: TradingDay) -> Iterator[TfxStep]:
    def perform(step: ExchangeStep, day: TradingDay, now: datetime) -> tuple[StepState, str]:
        said, lacking = step.perform(day, now)
        return (StepState.WAITING, "\n".join(lacking)) if lacking else (StepState.DONE, said)

    for step in steps_of(day):
        needs = [name for name, kind in kinds().items() if step.name in kind.holds_up]
        yield TfxStep(StepName(step.name), step.due_at, partial(perform, step), needs)


def _actions(slugs: str) -> dict[str, object]:
    return {"ACTIONS": [registry.ACTIONS[slug] for slug in slugs.split()]}


# Names that several released modules each had one of.
OF_ONE_MODULE = {
    "desk.actions.for_customers": _actions(
        "approve-application decline-application call-for-interview record-interview approve-course decline-course "
        "restrict lift waive release release-all pay cancel-withdrawal cancel-orders cancel-withdrawals "
        "sell-securities password "
    ),
    "desk.actions.for_the_books": _actions(
        "upload run discard-cash discard-execution halt calendar house entry price approve-jump reset token revoke "
    ),
    "desk.actions.for_the_records": _actions(
        "cancel-execution amend-execution correct-price correct-sq resolve-suspense approve-withdrawal "
        "make-payments reconcile assign-break resolve-break details set-tax-number view-tax-number balance-report "
        "late-interest write-off "
    ),
}
