"""What a correction did, in words for whoever made it or is to approve it."""

from collections.abc import Iterator

from basics.money import counted
from ledger.models import Correction
from margin.models import NeedlessLiquidation, SupersededValuation, Valuation

_MOST_SHOWN = 20
_SHOWN = ("general_cash", "cash", "pending", "advance", "margin_received", "requirement")


def outcome(correction: Correction) -> str:
    days, calls = correction.restatement_set.order_by("day"), correction.calldifference_set.select_related("account")
    said = [
        correction.summary,
        f"{counted(len(days), 'day')} restated, {counted(len(calls), 'call')} would have differed",
        *calls.order_by("-outcome_differs", "day", "pk")[:_MOST_SHOWN],
        *NeedlessLiquidation.objects.filter(correction=correction).order_by("pk")[:_MOST_SHOWN],
        *_restated(correction),
    ]
    return "\n".join(map(str, said))


def _restated(correction: Correction) -> Iterator[str]:
    """Each account's figures, before and after, on the last day that it changed."""
    before = SupersededValuation.objects.filter(correction=correction).order_by("account", "-day").distinct("account")
    for old in before.select_related("account")[:_MOST_SHOWN]:
        new = Valuation.objects.filter(day=old.day, account=old.account).first()
        figures = (
            f"{name} {getattr(old, name):,} -> {getattr(new, name):,}"
            for name in _SHOWN
            if new and getattr(old, name) != getattr(new, name)
        )
        yield f"{old.day} {old.account}: {', '.join(figures).replace('_', ' ') if new else 'set aside'}"
