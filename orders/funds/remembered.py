"""The arithmetic of an account's figures that a process need do only once for each edition of the market.

Nothing is kept by account: a result is found by all that it was worked out from, and so cannot be stale.
"""

import hashlib
from collections.abc import Callable, Hashable, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
from django.utils.translation import get_language
from numpy.typing import ArrayLike, NDArray

from margin.marks import DayMarks
from margin.outlook import Holding, Outlook
from margin.portfolios import Explanation, Portfolios, RiskModel
from margin.reach import Ceiling, Reach
from market.models import Contract
from market.option_chain import OptionChain
from market.pricing import Floats
from market.repricing import Repricer

Result = TypeVar("Result")


class _Memory:
    """A new edition has new marks, and what was kept under the old ones goes with them."""

    def __init__(self, most: int) -> None:
        self._most, self._kept = most, WeakKeyDictionary[DayMarks, dict[Hashable, Any]]()

    def get(self, marks: DayMarks, key: Hashable, work_out: Callable[[], Result]) -> Result:
        kept = self._kept.setdefault(marks, {})
        if (found := kept.get(key)) is None:
            if len(kept) >= self._most:
                kept.clear()
            found = kept[key] = work_out()
        return cast(Result, found)


_risks, _curves, _chains = _Memory(10_000), _Memory(1_000), _Memory(1_000)  # 1 kB a risk, and 16 kB a curve
_MOST_ROWS = 64  # a wider search of working orders is not likely to come again


def _digest(array: NDArray[Any]) -> Hashable:
    return array.shape, array.dtype.str, hashlib.sha256(array.tobytes()).digest()


class RememberedRisk:
    """A RiskModel. Risk depends on lots alone, which change far less often than cash or prices."""

    def __init__(self, model: RiskModel, contracts: Sequence[Contract], marks: DayMarks) -> None:
        self._model, self._columns, self._marks = model, tuple(each.pk for each in contracts), marks

    def risk(self, portfolios: Portfolios) -> NDArray[np.int64]:
        net = portfolios.net
        if not isinstance(net, np.ndarray) or net.dtype != np.int64 or len(net) > _MOST_ROWS:
            return self._model.risk(portfolios)
        return _risks.get(self._marks, (self._columns, _digest(net)), lambda: self._model.risk(portfolios)).copy()

    def explain(self, quantities: NDArray[np.int64]) -> list[Explanation]:
        key = (self._columns, _digest(quantities), get_language())
        return _risks.get(self._marks, key, lambda: self._model.explain(quantities))

    def ceiling(self, reach: Reach) -> Ceiling:
        return self._model.ceiling(reach)

    @property
    def is_convex(self) -> bool:
        return self._model.is_convex


class _Repricer(Repricer):
    def __init__(self, contracts: Sequence[Contract], marks: DayMarks, index: Decimal) -> None:
        self.settlement, self.index = {each.pk: float(marks.prices[each.pk]) for each in contracts}, float(index)
        self._marks, self.chains = marks, dict[tuple[str, date], OptionChain]()
        for option in (each for each in contracts if each.terms.product.is_option):
            self.chains |= self._chain_of(option)

    def _chain_of(self, option: Contract) -> dict[tuple[str, date], OptionChain]:
        marks, expiry = self._marks, (option.product, option.last_trading_day)
        return _chains.get(marks, expiry, lambda: OptionChain.load(marks.day, [option], marks.calendar))

    def price(self, contract: Contract, levels: ArrayLike, volatility: ArrayLike = 0.0, days: int = 0) -> Floats:
        afresh = super().price
        if days or np.any(volatility) or not contract.terms.product.is_option:
            return afresh(contract, levels, volatility, days)
        key = (contract.pk, self.index, _digest(np.asarray(levels, dtype=np.float64)))
        return _curves.get(self._marks, key, lambda: afresh(contract, levels)).copy()


class RememberedOutlook(Outlook):
    def __init__(self, holdings: Sequence[Holding], marks: DayMarks, index: Decimal) -> None:
        self.repricer, self.index = _Repricer([each.contract for each in holdings], marks, index), float(index)
        self.futures = [each for each in holdings if not each.contract.terms.product.is_option]
        self.options = [each for each in holdings if each.contract.terms.product.is_option]
