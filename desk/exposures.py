"""The accounts that matter most at a close. Those that were set aside count too, on the house's estimate."""

from datetime import date
from typing import NamedTuple

from django.db.models import F

from accounts.models import Account
from ledger.history import balances_on
from margin.models import SetAside, Valuation


class Exposure(NamedTuple):
    account: Account
    risk: int | None  # an estimate has none
    requirement: int | None  # None if not even an estimate could be made
    margin_received: int | None
    is_estimate: bool = False

    @property
    def spare(self) -> int | None:
        if self.requirement is None or self.margin_received is None:
            return None
        return self.margin_received - self.requirement


class Advance(NamedTuple):
    account: Account
    amount: int
    is_set_aside: bool = False


def largest_exposures(day: date, most: int) -> list[Exposure]:
    """By risk, for which an estimated requirement stands in. An account without an estimate comes first."""
    valued = Valuation.objects.filter(day=day, risk__gt=0).select_related("account").order_by("-risk")
    aside = SetAside.objects.filter(day=day, valued_at=None).select_related("account")
    found = [Exposure(each.account, each.risk, each.requirement, each.margin_received) for each in valued[:most]]
    found += [
        Exposure(each.account, None, each.estimated_requirement, each.estimated_margin_received, is_estimate=True)
        for each in aside.order_by(F("estimated_requirement").desc(nulls_first=True))[:most]
    ]
    return sorted(found, key=lambda each: (each.requirement is not None, -(each.risk or each.requirement or 0)))[:most]


def largest_advances(day: date, most: int) -> list[Advance]:
    """An advance needs no prices, so that of an account that is set aside is exact."""
    valued = Valuation.objects.filter(day=day, advance__gt=0).select_related("account").order_by("-advance")
    found = [Advance(each.account, each.advance) for each in valued[:most]]
    if aside := list(SetAside.objects.filter(day=day, valued_at=None).values_list("account", flat=True)):
        owed = {pk: each.advance for pk, each in balances_on(day, aside).items() if each.advance > 0}
        largest = Account.objects.filter(pk__in=sorted(owed, key=owed.__getitem__, reverse=True)[:most])
        found += [Advance(account, owed[account.pk], is_set_aside=True) for account in largest]
    return sorted(found, key=lambda each: -each.amount)[:most]
