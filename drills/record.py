"""What really happened, as the exchange, the bank and the people involved noted it. Nothing here is the product's."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date, datetime, time
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo

TOKYO = ZoneInfo("Asia/Tokyo")
CUT_OFF = time(16)
# A fact's serial number, which all its ids contain, and its contract: a strategy's legs share the number.
Key = tuple[int, str]


def at(day: date, time_of_day: time) -> datetime:
    return datetime.combine(day, time_of_day, TOKYO)


@dataclass(kw_only=True)
class Fact:
    number: int
    account: int
    at: datetime
    size: int  # lots or yen; 0 once the exchange has cancelled it
    contract: str = ""
    delivered: dict[str, datetime] = field(default_factory=dict)  # by route: when the firm first had word of it
    dismissed: set[str] = field(default_factory=set)  # routes whose word of it the clerk has dismissed


@dataclass(kw_only=True)
class Fill(Fact):
    side: str
    effect: str
    price: Decimal
    session: datetime  # a moment that tells its trading day, which its own stamp may not

    @property
    def signed(self) -> int:
        return self.size if self.side == "buy" else -self.size

    @property
    def is_of_an_order(self) -> bool:
        """A trade by telephone has no order, so its session is its own stamp."""
        return self.session != self.at


@dataclass(kw_only=True)
class Payment(Fact):
    kind: str  # deposit, transfer_in or transfer_out


class Instruction(NamedTuple):
    """A customer's, on an option of TFX."""

    day: date
    account: int
    contract: str
    intent: str
    quantity: int


@dataclass
class Notice:
    day: date
    contract: str
    quantity: int
    is_delivered: bool = False


class Gap(NamedTuple):
    """For these days, the firm lacks a value that holders of the contract need."""

    contract: str
    first: date
    last: date
    shorts_only: bool = False


@dataclass
class Record:
    days: list[date]  # that the exchange opens, from the first to well beyond the run
    fills: dict[Key, Fill] = field(default_factory=dict)
    payments: dict[Key, Payment] = field(default_factory=dict)
    instructions: list[Instruction] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    finals: dict[str, tuple[date, Decimal]] = field(default_factory=dict)  # by contract: the day it ends, and at what
    gaps: list[Gap] = field(default_factory=list)
    market_files: dict[tuple[date, str], datetime] = field(default_factory=dict)  # when a day's kind last came
    bank_damaged: list[tuple[datetime, datetime]] = field(default_factory=list)  # such a file was in the inbox
    to_error_account: set[tuple[int, str]] = field(default_factory=set)  # the clerk gave it a fill of these positions
    waived: dict[int, datetime] = field(default_factory=dict)  # by call id, as is the next
    released: dict[int, datetime] = field(default_factory=dict)
    happened: Counter[str] = field(default_factory=Counter)

    def day_of(self, moment: datetime) -> date:
        return next(day for day in self.days if moment <= at(day, CUT_OFF))

    def after(self, day: date, steps: int = 1) -> date:
        return [each for each in self.days if each > day][steps - 1]

    def paid_in(self, account: int, since: datetime, until: datetime, known_by: datetime) -> int:
        """The transfers in of that time, of which the firm had word by `known_by`."""
        return sum(
            each.size
            for each in self.payments.values()
            if (each.account, each.kind) == (account, "transfer_in")
            and since < each.at <= until
            and any(told <= known_by for told in each.delivered.values())
        )
