"""Line charts as numbers for an SVG template, so that they need no script."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from django.utils.translation import gettext as _

from basics.money import figure
from margin.models import PublishedDay, Valuation
from margin.outlook import Outlook
from orders.strategies.outlook import StrategyOutlook

_LEFT, _RIGHT, _TOP, _BOTTOM = 78, 455, 10, 195  # the plot, inside templates/portal/parts/chart.html
_PAYOFF_REACH = 0.15
_DAYS = 60


@dataclass(frozen=True)
class Chart:
    title: str
    lines: list[tuple[str, str]]  # a name, and an SVG list of points
    across: list[tuple[str, str]]  # where each label goes, and what it says
    up: list[tuple[str, str]]
    marker: str = ""


def payoff(outlook: Outlook | None) -> Chart | None:
    if outlook is None:
        return None
    low, high = outlook.index * (1 - _PAYOFF_REACH), outlook.index * (1 + _PAYOFF_REACH)
    strikes = [float(option.contract.strike or 0) for option in outlook.options]
    levels = np.union1d(np.linspace(low, high, 61), [strike for strike in strikes if low < strike < high])
    lines = {_("At SQ"): outlook.pnl_at_sq(levels).tolist(), _("Today"): outlook.pnl_today(levels).tolist()}
    labels = {tick: f"{tick:,}" for tick in _round_numbers(low, high) if low <= tick <= high}
    return _chart(_("Profit and loss by index level"), levels.tolist(), lines, labels, outlook.index)


def strategy_payoff(outlook: StrategyOutlook) -> Chart:
    low, high = outlook.levels[0], outlook.levels[-1]
    scale = 1 if high - low > 5 else 10_000  # rate futures move by hundredths
    ticks = (Decimal(tick) / scale for tick in _round_numbers(low * scale, high * scale))
    labels = {float(tick): figure(tick) for tick in ticks if low <= tick <= high}
    if outlook.by_own_price:
        lines = {_("Profit and loss"): outlook.at_expiry}
        return _chart(_("Profit and loss by the strategy's price"), outlook.levels, lines, labels, outlook.here)
    lines = {_("At the first expiry"): outlook.at_expiry} | ({_("Today"): outlook.today} if outlook.today else {})
    return _chart(_("Profit and loss by the underlying's price"), outlook.levels, lines, labels, outlook.here)


def history(account_id: int) -> Chart | None:
    recent = list(PublishedDay.objects.order_by("-day").values_list("day", flat=True)[:_DAYS])
    days = list(Valuation.objects.filter(day__in=recent, account=account_id).order_by("day"))  # the index is by day
    if len(days) < 2:
        return None
    lines = {
        _("Margin received"): [day.margin_received for day in days],
        _("Maintenance requirement"): [day.requirement for day in days],
    }
    labels = {n: f"{days[n].day:%m-%d}" for n in range(len(days) - 1, -1, -math.ceil(len(days) / 5))}
    return _chart(_("Margin at each close"), range(len(days)), lines, labels)


def _chart(
    title: str,
    xs: Sequence[float],
    lines: Mapping[str, Sequence[float]],
    labels: Mapping[int, str] | Mapping[float, str],
    marker: float | None = None,
) -> Chart:
    values = [0, *(value for line in lines.values() for value in line)]
    ticks = _round_numbers(min(values), max(values))

    def x(value: float) -> str:
        return f"{np.interp(value, [xs[0], xs[-1]], [_LEFT, _RIGHT]):.1f}"

    def y(value: float) -> str:
        return f"{np.interp(value, [ticks[0], ticks[-1]], [_BOTTOM, _TOP]):.1f}"

    return Chart(
        title=title,
        lines=[
            (name, " ".join(f"{x(a)},{y(b)}" for a, b in zip(xs, line, strict=True))) for name, line in lines.items()
        ],
        across=[(x(where), label) for where, label in labels.items()],
        up=[(y(tick), f"{tick:,}") for tick in ticks],
        marker="" if marker is None else x(marker),
    )


def _round_numbers(low: float, high: float) -> range:
    """About five, from at or below `low` to at or above `high`."""
    rough = max((high - low) / 5, 1)
    power = 10 ** int(math.log10(rough))
    step = next(power * n for n in (1, 2, 5, 10) if power * n >= rough)
    return range(
        math.floor(low / step) * step, max(math.ceil(high / step), math.floor(low / step) + 1) * step + 1, step
    )
