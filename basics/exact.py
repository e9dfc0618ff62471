"""Arrays of exact fractions, so that arithmetic on a whole book never rounds and never overflows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

INT64_LIMIT = 2**62
# int64, or Python's own integers where int64 would not do.
Integers = NDArray[Any]
Number = int | Decimal | Fraction


def largest(values: Integers) -> int:
    return max(int(values.max()), -int(values.min())) if values.size else 0


def holding(bound: int, values: Integers) -> Integers:
    """`values` in a type that can hold results up to `bound`. numpy would wrap around in silence."""
    return values.astype(np.int64 if bound < INT64_LIMIT else object, copy=False)


def product(left: Integers, right: Integers | int) -> Integers:
    if isinstance(right, int) and right == 1:
        return left
    right = np.array([right], dtype=object) if isinstance(right, int) else right
    bound = max(largest(left), 1) * max(largest(right), 1)
    result: Integers = holding(bound, left) * holding(bound, right)
    return result


@dataclass(frozen=True)
class Exact:
    """Integers over one denominator."""

    numerators: Integers
    denominator: int = 1

    @classmethod
    def of(cls, numbers: Iterable[Number]) -> Exact:
        ratios = [number.as_integer_ratio() for number in numbers]
        common = math.lcm(*{denominator for _, denominator in ratios})
        numerators = [above * (common // below) for above, below in ratios]
        fits = max(map(abs, numerators), default=0) < INT64_LIMIT
        return cls(np.array(numerators, dtype=np.int64 if fits else object), common)

    @classmethod
    def stack(cls, rows: Sequence[Exact], width: int) -> Exact:
        common = math.lcm(*{row.denominator for row in rows})
        scaled = [product(row.numerators, common // row.denominator) for row in rows]
        return cls(
            np.concatenate(scaled).reshape(len(rows), -1) if rows else np.zeros((0, width), dtype=np.int64), common
        )

    @classmethod
    def zeros(cls, length: int) -> Exact:
        return cls(np.zeros(length, dtype=np.int64))

    def reshape(self, *shape: int) -> Exact:
        return Exact(self.numerators.reshape(shape), self.denominator)

    def __getitem__(self, index: Any) -> Exact:
        return Exact(self.numerators[index], self.denominator)

    def __neg__(self) -> Exact:
        return Exact(-self.numerators, self.denominator)

    def __abs__(self) -> Exact:
        return Exact(np.abs(self.numerators), self.denominator)

    def __add__(self, other: Exact) -> Exact:
        return self._pairwise(np.add, other)

    def __sub__(self, other: Exact) -> Exact:
        return self._pairwise(np.subtract, other)

    def __mul__(self, factor: Exact | Number) -> Exact:
        if isinstance(factor, Exact):
            return Exact(product(self.numerators, factor.numerators), self.denominator * factor.denominator)
        above, below = factor.as_integer_ratio()
        return Exact(product(self.numerators, above), self.denominator * below)

    def minimum(self, other: Exact) -> Exact:
        return self._pairwise(np.minimum, other)

    def positive_part(self) -> Exact:
        return Exact(np.maximum(self.numerators, 0), self.denominator)

    def row_sums(self) -> Exact:
        bound = largest(self.numerators) * max(self.numerators.shape[1], 1)
        return Exact(holding(bound, self.numerators).sum(axis=1), self.denominator)

    def sum_into(self, rows: NDArray[np.intp], length: int) -> Exact:
        """Totals of the first axis by group, `rows` giving the group of each element."""
        bound = largest(self.numerators) * largest(np.bincount(rows))
        numerators = holding(bound, self.numerators)
        totals = np.zeros((length, *numerators.shape[1:]), dtype=numerators.dtype)
        np.add.at(totals, rows, numerators)
        return Exact(totals, self.denominator)

    def row_maxima(self) -> Exact:
        return Exact(self.numerators.max(axis=1), self.denominator)

    def floor(self) -> NDArray[np.int64]:
        bound = max(largest(self.numerators), self.denominator)
        return (holding(bound, self.numerators) // self.denominator).astype(np.int64)

    def ceil(self) -> NDArray[np.int64]:
        return -(-self).floor()

    def truncate(self) -> NDArray[np.int64]:
        return np.where(self.numerators < 0, self.ceil(), self.floor())

    def round_half_up(self) -> NDArray[np.int64]:
        return (self + Exact(np.array([1]), 2)).floor()

    def over(self, divisor: Exact) -> NDArray[np.int64]:
        """The quotients, rounded half up; 0 where the divisor, which is never negative, is 0."""
        above, below = product(self.numerators, 2 * divisor.denominator), product(divisor.numerators, self.denominator)
        halves = (Exact(above) + Exact(below)).numerators
        return np.where(below == 0, 0, halves // np.maximum(product(below, 2), 1)).astype(np.int64)

    def _pairwise(self, operation: Callable[[Integers, Integers], Integers], other: Exact) -> Exact:
        common = math.lcm(self.denominator, other.denominator)
        left = product(self.numerators, common // self.denominator)
        right = product(other.numerators, common // other.denominator)
        bound = largest(left) + largest(right)
        return Exact(operation(holding(bound, left), holding(bound, right)), common)
