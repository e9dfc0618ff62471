"""What a row of the benchmark is, what its function gives, and how it is printed."""

from enum import Enum
from typing import NamedTuple


class Size(NamedTuple):
    accounts: int
    contracts: int


class Start(Enum):
    """The state of the books that a row gets a copy of. Each is made once, by the function of `stages` so named."""

    EMPTY = "empty"  # the row is given the Size, where the others are given the Book
    CLOSED = "closed"  # the seeded book, with its first day closed and two more to go before SQ
    SPAN = "before_a_span_close"
    VAR = "before_a_var_close"
    SQ = "before_sq"
    UNPAID = "with_calls_missed"


class Timed(NamedTuple):
    seconds: float
    baseline: float
    megabytes: float = 0
    note: str = ""


class Skipped(Exception):
    """Says what the machine lacks."""


class Row(NamedTuple):
    name: str
    title: str
    function: str  # "module.name" in this package. It gives a Timed, or any tuple of the first few of its fields
    target: float  # the highest ratio that meets it
    start: Start = Start.CLOSED
    arguments: tuple[object, ...] = ()  # after the book
    repeats: bool = False  # the median of several rounds, each on a new copy
    most_megabytes: int = 0
    scale: int = 1  # above 1, it is timed on a book so many times as large, and the usual book is the baseline

    def lines(self, timed: Timed) -> list[str]:
        ratio = timed.seconds / timed.baseline
        said = f"{_time(timed.seconds)} against {_time(timed.baseline)}, {ratio:,.2f} ×"
        lines = [f"{self.title}: {said} {_verdict(ratio, self.target)}"]
        if self.most_megabytes:
            lines.append(f"  Peak memory: {timed.megabytes:,.0f} MB {_verdict(timed.megabytes, self.most_megabytes)}")
        return [*lines, f"  {timed.note}"] if timed.note else lines


def _time(seconds: float) -> str:
    return f"{seconds:,.2f} s" if seconds >= 0.1 else f"{seconds * 1000:.2f} ms"


def _verdict(figure: float, most: float) -> str:
    return f"(target at most {most:g}) {'met' if figure <= most else 'MISS'}"
