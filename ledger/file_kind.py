"""What there is to say about a kind of file. The rows are in settlement/intake/kinds.py, and with each exchange."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from django_stubs_ext import StrOrPromise

from basics.files import InputFile
from basics.imports import Imported
from market.calendar import Calendar


@dataclass(frozen=True)
class Arrival:
    """A file, with how far the books had come when it arrived."""

    file: InputFile
    now: datetime
    calendar: Calendar
    closed_through: date | None
    replace: bool = False  # values that have not been used yet give way to the file's
    through: date = date.max  # rows of later trading days are left out
    queue: bool = False  # a fact that cannot be booked waits, where it would have refused the file
    book_before: datetime | None = None  # the turn of the day's fills before then has come

    @property
    def replace_after(self) -> date | None:
        return (self.closed_through or date.min) if self.replace else None


@dataclass(frozen=True)
class KindOfFile:
    name: str
    label: StrOrPromise
    rank: int  # a file may depend on those of lower rank, so they are taken first
    read: Callable[[Arrival], Imported]
    replaceable: bool = False
    holds_up: Collection[str] = ()  # the steps that wait while one is refused in the inbox; the close always does
    is_named: Callable[[str], bool] | None = None  # for a publisher's own names, which do not start with `name`
    warnings: Callable[[Arrival], Sequence[str]] | None = None  # once it is in
    needs_second_person: bool = False  # so it cannot simply be uploaded
    in_case: str = ""  # its name in a case folder. Without one, a replay looks in the market folders
    case_needs_it: bool = False
    replayed: bool = True
