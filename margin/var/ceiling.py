"""The most VaR risk that working orders can lead to, however much of each fills."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from basics.exact import Exact
from margin.reach import Ceiling, Peaks, Reach
from margin.var.parameters import HISTORICAL

if TYPE_CHECKING:
    from margin.var.model import GroupValues


def ceiling_of(node: GroupValues, reach: Reach) -> Ceiling:
    """A group's risk is max(X, (1 − a)Y + aX, bY), which rises with both X and Y. So their ceilings give its own."""
    if node.only_child:
        return ceiling_of(node.only_child, reach)
    ceiling = joint = _joint(node, reach)
    if node.limits_offsets and (a := node.group.a) is not None:
        limited = _apart(node, reach).times(Exact.of([1 - a])).plus(joint.times(Exact.of([a])))
        ceiling = ceiling.or_higher(limited.raised(1))
    if node.limits_offsets and (b := node.group.b):
        floor = _apart(node, replace(reach, tilts=reach.tilts * (1 / Fraction(b)))).times(Exact.of([b]))
        ceiling = ceiling.or_higher(floor.raised(1))
    return ceiling


def _apart(node: GroupValues, reach: Reach) -> Ceiling:
    in_none = node.members & ~np.any([child.members for child in node.children], axis=0)
    ceilings = (ceiling_of(child, reach.tilted_by(child.members)) for child in node.children)
    return reduce(Ceiling.plus, ceilings, reach.tilted_by(in_none).without_risk())


def _joint(node: GroupValues, reach: Reach) -> Ceiling:
    worth = node.model.option_values * Exact(node.members.astype(np.int64))
    losses = worth[:, None] - Exact(node.values.astype(np.int64))
    if node.first.method != HISTORICAL:
        found = _with_spreads(node, reach, losses).highest()
    elif node.group.confidence is None:
        found = reach.peaks(losses).highest()
    else:
        found = _mean_of_the_worst(node, reach.peaks(losses), Fraction(node.group.confidence))
    return found.raised(2).or_higher(reach.without_risk())  # the loss and the options' worth are each rounded


def _mean_of_the_worst(node: GroupValues, peaks: Peaks, confidence: Fraction) -> Ceiling:
    """It lets each scenario have the fills that are worst for it, so it is too high as far as the tail disagrees."""
    count = math.ceil(peaks.losses.shape[1] * (1 - confidence / 100))
    in_tail = np.take_along_axis(peaks.slopes, np.argpartition(-peaks.losses, count - 1)[:, None, :count], axis=2)
    for_it, against = in_tail.clip(min=0).sum(axis=2), (-in_tail).clip(min=0).sum(axis=2)
    return Ceiling(node.loss_in(-peaks.losses), -((against - for_it) // count), np.minimum(for_it, against) // count)


def _with_spreads(node: GroupValues, reach: Reach, losses: Exact) -> Peaks:
    """The charge is on the smaller of the long and the short months, so either side bounds it."""
    peaks = reach.peaks(losses)
    if not (families := node.months_by_family):
        return peaks
    charge = Exact.zeros(len(reach.room))
    for least, most in map(reach.span_of, families):
        charge += most.positive_part().row_sums().minimum((-least).positive_part().row_sums())
    peaks = peaks.raised(charge.ceil()[:, None])
    columns = [family[:, n] for family in families for n in range(family.numerators.shape[1])]
    by_month = Exact.stack(columns, len(node.members))
    months = Exact(by_month.numerators.T, by_month.denominator)
    return reduce(Peaks.or_lower, (reach.peaks_with_longs(losses, side) for side in (months, -months)), peaks)
