"""The book as it stands between closes, a range of accounts at a time."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from accounts.house import House
from basics.refusals import Refusal
from margin.book import Accounts, Contracts, account_ranges, held_contracts, last_published, load_accounts
from margin.marks import DayMarks
from market.models import load_calendar


class WholeBook:
    """An account that holds a contract with no price or risk values is left out, and counted in `unvalued`."""

    def __init__(self) -> None:
        if (published := last_published()) is None:
            raise Refusal("No day has been closed yet.")
        self.published: date = published
        self.calendar, self.house = load_calendar(), House.load()
        self.marks = DayMarks(published, self.house.on(published).margin, self.calendar)
        held = held_contracts()
        lacking = self.marks.missing(held)
        self.contracts = [contract for contract in held if contract.pk not in lacking]
        self._columns = Contracts([*self.contracts, *(contract for contract in held if contract.pk in lacking)])
        self.unvalued = 0

    def ranges(self) -> Iterator[Accounts]:
        for first, last in account_ranges():
            book = load_accounts(self.calendar.next_business_day(self.published), first, last, self._columns)
            kept = np.ones(len(book.account_ids), dtype=bool)
            kept[book.lots.rows[book.lots.columns >= len(self.contracts)]] = False
            self.unvalued += int(np.count_nonzero(~kept))
            yield book.only(kept)
