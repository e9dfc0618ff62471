"""Prices between closes: what the feed bore out for a contract, or else its settlement price moved with the index."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from basics.money import PRICE_PLACES
from margin.marks import DayMarks
from margin.models import Revaluation
from margin.readings import from_json
from market.calendar import Calendar
from market.models import Contract
from market.repricing import Repricer


class MovedPrices:
    def __init__(
        self, revaluation: Revaluation, published: date, calendar: Calendar, marks: DayMarks | None = None
    ) -> None:
        """With the published day's `marks`, a contract may also start from an estimate."""
        self.marks = marks
        self.revaluation, self.published, self.calendar = revaluation, published, calendar
        self.prices = {int(pk): Decimal(price) for pk, price in revaluation.trades.items()}
        self.readings = from_json(revaluation.readings)

    def of(self, contracts: Sequence[Contract]) -> dict[int, Decimal]:
        """For contracts that the published day has a price for, or an estimate."""
        if unseen := [contract for contract in contracts if contract.pk not in self.prices]:
            repricer = self.marks.repricer(unseen) if self.marks else Repricer(self.published, unseen, self.calendar)
            level = repricer.index + float(self.revaluation.index_move)
            # Here the pricing formula's floats end.
            prices = repricer.prices(unseen, level)
            moved = {each.pk: Decimal(f"{prices[each.pk]:.{_places(each)}f}") for each in unseen}
            if self.marks:
                moved |= {each.pk: self.marks.prices[each.pk] for each in unseen if self._stands_still(each)}
            self.prices |= moved
        return self.prices

    def _stands_still(self, contract: Contract) -> bool:
        """It waits for an SQ that is put off, or for an SQ value that is late."""
        return contract.last_trading_day < self.published or contract.terms.awaits_sq_put_off(
            self.revaluation.trading_day, self.calendar
        )


def _places(contract: Contract) -> int:
    product = contract.terms.product
    return 2 if product.is_nikkei or product.follows_index else PRICE_PLACES
