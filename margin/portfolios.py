"""Net positions as an accounts × contracts matrix. One account and the whole book are treated alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from basics.exact import INT64_LIMIT, Exact, largest
from margin.reach import Ceiling, Reach


@dataclass(frozen=True)
class Portfolios:
    """Sparse for a book. For a few rows a plain array is quicker, and serves as well."""

    net: "csr_array[np.int64, Any] | NDArray[np.int64]"

    @classmethod
    def of(cls, shape: tuple[int, int], rows: ArrayLike, columns: ArrayLike, quantities: ArrayLike) -> "Portfolios":
        """Signed quantities in one place add up, so longs and shorts of one contract net."""
        places = (np.asarray(rows, dtype=np.int64), np.asarray(columns, dtype=np.int64))
        return cls(csr_array((np.asarray(quantities, dtype=np.int64), places), shape=shape))

    def __len__(self) -> int:
        return int(self.net.shape[0])

    def shorts(self) -> "Portfolios":
        """The lots that are net short, as positive numbers."""
        if isinstance(self.net, np.ndarray):
            return Portfolios((-self.net).clip(min=0))
        return Portfolios(csr_array((-self.net).maximum(0)))

    def in_blocks(self, size: int) -> Iterator[tuple[slice, "Portfolios"]]:
        for start in range(0, len(self), size):
            yield slice(start, start + size), self if len(self) <= size else Portfolios(self.net[start : start + size])

    def totals_within(self, per_lot: NDArray[np.int64], limit: int) -> bool:
        """Whether every portfolio's lots, each at its size in `per_lot`, come to less than `limit`."""
        if (bound := self._most_lots * largest(per_lot)) < limit or bound >= INT64_LIMIT:
            return bound < limit
        net: Any = self.net
        return largest(abs(net) @ per_lot) < limit

    def times(self, per_lot: Exact, bound: int | None = None) -> Exact:
        """Each portfolio's total of something that `per_lot` gives for every contract, as a value or a row."""
        bound = largest(per_lot.numerators) if bound is None else bound
        if self._most_lots * bound < INT64_LIMIT and per_lot.numerators.dtype != object:
            return Exact(np.asarray(self.net @ per_lot.numerators), per_lot.denominator)
        held = csr_array(self.net).tocoo()
        quantities = Exact(held.data).reshape(-1, *[1] * (per_lot.numerators.ndim - 1))
        return (per_lot[held.col] * quantities).sum_into(held.row.astype(np.intp), len(self))

    @cached_property
    def _most_lots(self) -> int:
        return largest(self.net if isinstance(self.net, np.ndarray) else self.net.data) * int(self.net.shape[1])


@dataclass(frozen=True)
class Explanation:
    """The working of one group of contracts in one portfolio."""

    group: str
    parts: list[tuple[str, int]]  # each named in the active language
    risk: int
    worst_scenario: str
    losses: dict[int, int]  # what each position loses in it, by column


class RiskModel(Protocol):
    """A margin method, loaded with one day's values for the contracts that are the portfolios' columns."""

    def risk(self, portfolios: Portfolios) -> NDArray[np.int64]:
        """In whole yen, before the house's multiplier and net option value."""

    def explain(self, quantities: NDArray[np.int64]) -> list[Explanation]:
        """For one portfolio. The groups' risks add up to its risk."""

    def ceiling(self, reach: Reach) -> Ceiling:
        """No portfolio within reach has more risk, with its moves' tilts added."""

    @property
    def is_convex(self) -> bool:
        """If so, a partial fill is never worse than both none and all."""


@dataclass(frozen=True)
class SumOfModels:
    """Models that each know some of the contracts. Nothing in one offsets anything in another."""

    parts: Sequence[tuple[NDArray[np.intp], RiskModel]]  # its columns, and the model

    def risk(self, portfolios: Portfolios) -> NDArray[np.int64]:
        net: Any = portfolios.net
        risks = (model.risk(Portfolios(net[:, columns])) for columns, model in self.parts)
        return sum(risks, np.zeros(len(portfolios), dtype=np.int64))

    def ceiling(self, reach: Reach) -> Ceiling:
        return reduce(Ceiling.plus, (model.ceiling(reach.of_columns(columns)) for columns, model in self.parts))

    @property
    def is_convex(self) -> bool:
        return all(model.is_convex for _columns, model in self.parts)

    def explain(self, quantities: NDArray[np.int64]) -> list[Explanation]:
        return [
            replace(each, losses={int(columns[n]): loss for n, loss in each.losses.items()})
            for columns, model in self.parts
            for each in model.explain(quantities[columns])
        ]
