import math
from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from basics.exact import Exact

numbers = st.fractions(-(10**17), 10**17, max_denominator=10**4) | st.integers(-(2**62), 2**62).map(Fraction)


def as_fractions(exact):
    return [Fraction(int(n), exact.denominator) for n in exact.numerators]


@given(st.lists(st.tuples(numbers, numbers), min_size=1, max_size=5), numbers)
def test_arithmetic_equals_pythons_fractions_even_past_64_bits(pairs, factor):
    left, right = (Exact.of(side) for side in zip(*pairs, strict=True))
    assert as_fractions(left + right) == [a + b for a, b in pairs]
    assert as_fractions(left - right) == [a - b for a, b in pairs]
    assert as_fractions(left * right) == [a * b for a, b in pairs]
    assert as_fractions(left * factor) == [a * factor for a, _ in pairs]
    assert as_fractions(left.minimum(right)) == [min(pair) for pair in pairs]
    assert as_fractions(left.reshape(1, -1).row_sums()) == [sum(a for a, _ in pairs)]
    assert as_fractions(left.sum_into(np.ones(len(pairs), dtype=int), 2)) == [0, sum(a for a, _ in pairs)]


@given(st.lists(st.fractions(-(10**12), 10**12, max_denominator=10**9), min_size=1, max_size=5))
def test_rounding_equals_pythons(values):
    exact = Exact.of(values)
    assert exact.ceil().tolist() == [math.ceil(value) for value in values]
    assert exact.truncate().tolist() == [math.trunc(value) for value in values]


def test_a_half_rounds_up():
    assert Exact.of(map(Fraction, ["0.5", "1.5", "2.5", "2.4999"])).round_half_up().tolist() == [1, 2, 3, 2]
