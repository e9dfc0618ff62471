"""Released names that the product no longer has a use for, kept for programs written against them.

They are reached by their old paths, through basics/old_names.py. Nothing in the project imports this module.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from django.db.models import TextChoices

from ledger.exchanges import ExchangeStep
from ledger.trading_day import TradingDay
from settlement.intake.kinds import kind_named_by, kinds
from settlement.models import StepName, StepState
from tfx.steps import steps_of

_enum: Any = TextChoices
FileKind = _enum("FileKind", {name.upper().replace("-", "_"): (name, kind.label) for name, kind in kinds().items()})
REPLACEABLE = tuple(FileKind(name) for name, kind in kinds().items() if kind.replaceable)
Perform = Callable[[TradingDay, datetime], tuple[StepState, str]]


def kind_of(file_name: str) -> Any:
    return FileKind(name) if (name := kind_named_by(file_name)) else None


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
