"""Amounts that are known only to lie between two values. Spreads can be formed from them as from exact ones."""

from dataclasses import dataclass
from typing import Any

from basics.exact import Exact, Number


@dataclass(frozen=True)
class Between:
    """It stands for a delta that is left to spread with, or for a charge, and so is never below zero."""

    least: Exact
    most: Exact

    @classmethod
    def sides(cls, least: Exact, most: Exact) -> dict[int, "Between"]:
        """The long (+1) and the short (-1) part of a delta of either sign."""
        return {
            1: cls(least.positive_part(), most.positive_part()),
            -1: cls((-most).positive_part(), (-least).positive_part()),
        }

    def __getitem__(self, index: Any) -> "Between":
        return Between(self.least[index], self.most[index])

    def __add__(self, other: "Between") -> "Between":
        return Between(self.least + other.least, self.most + other.most)

    def __sub__(self, other: "Between") -> "Between":
        return Between((self.least - other.most).positive_part(), self.most - other.least)

    def __mul__(self, factor: Number) -> "Between":
        least, most = self.least * factor, self.most * factor
        return Between(least, most) if factor >= 0 else Between(most, least)

    def minimum(self, other: "Between") -> "Between":
        return Between(self.least.minimum(other.least), self.most.minimum(other.most))

    def row_sums(self) -> "Between":
        return Between(self.least.row_sums(), self.most.row_sums())
