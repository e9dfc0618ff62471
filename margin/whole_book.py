"""The book as it stands between closes, a range of accounts at a time."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from accounts.house import House
from basics.refusals import Refusal
from margin.book import Accounts, Contracts, account_ranges, held_contracts, last_published, load_accounts
from margin.marks import DayMarks
from market.models import Contract, load_calendar


class WholeBook:
    """On estimates where values are missing. An account is left out only if a contract cannot even be estimated."""

    def __init__(self, marks: DayMarks | None = None, held: Sequence[Contract] | None = None) -> None:
        """A caller that has read the last published day's `marks`, or the contracts `held`, may pass them."""
        if (published := last_published()) is None:
            raise Refusal("No day has been closed yet.")
        self.published: date = published
        self.calendar, self.house = load_calendar(), House.load()
        self.marks = marks or DayMarks(published, self.house.on(published).margin, self.calendar, estimating=True)
        held = held_contracts() if held is None else held
        lacking = self.marks.missing(held)
        self.contracts = [contract for contract in held if contract.pk not in lacking]
        self._columns = Contracts([*self.contracts, *(contract for contract in held if contract.pk in lacking)])
        self.left_out: list[int] = []  # account ids, from the ranges read so far

    @property
    def unvalued(self) -> int:
        return len(self.left_out)

    def ranges(self) -> Iterator[Accounts]:
        for first, last in account_ranges():
            # While a close is late, the lots and the entries that go with them are of more than one day.
            book = load_accounts(date.max, first, last, self._columns)
            kept = np.ones(len(book.account_ids), dtype=bool)
            kept[book.lots.rows[book.lots.columns >= len(self.contracts)]] = False
            self.left_out += book.account_ids[~kept].tolist()
            yield book.only(kept)
