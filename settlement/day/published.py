"""A published day in words. Apart from the close, whose libraries take longer to import than `status` to run."""

from basics.money import counted, yen
from margin.models import PublishedDay, RiskSource, SetAside


def summary(published: PublishedDay) -> str:
    aside = SetAside.objects.filter(day=published.day, valued_at=None).values("account").distinct().count()
    valued = counted(published.accounts + published.set_aside - aside, "account")
    return (
        f"{valued} valued, {f'{aside:,} set aside, ' * bool(aside)}{counted(published.margin_calls, 'margin call')}, "
        f"{counted(published.deficits, 'deficit')}, {yen(published.shortfall)} at risk"
        + ", with the house's estimate for those set aside" * bool(published.set_aside)
        + (" (margin is the house's estimate)" if RiskSource(published.source).is_estimate else "")
    )
