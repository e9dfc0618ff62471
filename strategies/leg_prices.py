"""Sharing a strategy's price among its legs."""

import math
from collections.abc import Sequence
from decimal import Decimal

from basics.money import PRICE_SCALE
from market.price_limits import Band


def reach(ratios: Sequence[int], bands: Sequence[Band]) -> Band:
    """The lowest and highest strategy price that legs within their own limits can make."""
    ends = [sorted((ratio * band.lower, ratio * band.upper)) for ratio, band in zip(ratios, bands, strict=True)]
    return Band(sum((low for low, _ in ends), Decimal(0)), sum((high for _, high in ends), Decimal(0)))


def leg_prices(
    price: Decimal, ratios: Sequence[int], references: Sequence[Decimal], bands: Sequence[Band], tick: Decimal
) -> list[Decimal] | None:
    """Prices within the bands that add up to `price` exactly, or None if there are none.

    Every leg starts at its reference. The last leg takes up the difference, and whatever its band cannot hold passes
    to the one before: so a calendar spread trades its near month at the reference, and its far month at the spread.
    """
    starts = [
        min(max(each, band.lower), band.upper) // tick * tick for each, band in zip(references, bands, strict=True)
    ]
    for step in (tick, Decimal(1) / PRICE_SCALE):  # the finer one, for a price that is off the tick
        gap = (price - sum(ratio * start for ratio, start in zip(ratios, starts, strict=True))) / step
        room = [
            (math.ceil((band.lower - start) / step), math.floor((band.upper - start) / step))
            for start, band in zip(starts, bands, strict=True)
        ]
        if gap == int(gap) and (moves := _moves(int(gap), ratios, room)) is not None:
            return [start + move * step for start, move in zip(starts, moves, strict=True)]
    return None


def _moves(gap: int, ratios: Sequence[int], room: Sequence[tuple[int, int]]) -> list[int] | None:
    """Whole steps for each leg, within its room, that come to `gap` once weighted."""
    if not ratios:
        return None if gap else []
    *others, ratio = ratios
    lowest, highest = room[-1]
    wanted, divisor = min(max(round(gap / ratio), lowest), highest), math.gcd(*others)
    # What is left must be something that the other legs can make; a ratio of 2 cannot make an odd number.
    for move in sorted(range(wanted - divisor, wanted + divisor + 1), key=lambda each: abs(each - wanted)):
        left = gap - move * ratio
        if lowest <= move <= highest and (left % divisor == 0 if others else left == 0):
            moves = _moves(left, others, room[:-1])
            return None if moves is None else [*moves, move]
    return None
