"""Imposing and lifting restrictions, and finding those in force."""

from collections.abc import Collection, Iterable
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from accounts.models import Restriction, RestrictionKind
from accounts.rules import EARLIEST_DEADLINE
from basics.locks import accounts_locked, firms_turn
from basics.refusals import Refusal
from market.models import load_calendar
from market.products import catalogue
from market.sessions import CUT_OFF, trading_day
from oversight.notices import NoticeKind, notify
from oversight.trail import Actor

MULTIPLIER_KINDS = (RestrictionKind.ORDER_MULTIPLIER, RestrictionKind.MAINTENANCE_MULTIPLIER)
MARGIN_KINDS = (*MULTIPLIER_KINDS, RestrictionKind.EARLIER_DEADLINE)
_LEAST_VALUE: dict[str, int] = {
    RestrictionKind.NARROWER_LIMITS: 1,
    RestrictionKind.ORDER_MULTIPLIER: 1,
    RestrictionKind.MAINTENANCE_MULTIPLIER: 1,
    RestrictionKind.LARGEST_ORDER: 1,
    RestrictionKind.POSITION_LIMIT: 0,
}


@dataclass(frozen=True)
class InForce:
    """The restrictions on one account at one moment."""

    restrictions: Collection[Restriction]

    def on(self, kind: RestrictionKind, products: Iterable[str]) -> list[Restriction]:
        found = [each for each in self.restrictions if each.kind == kind]
        keys = set(products) if found else ()
        return [each for each in found if not each.products or any(map(each.covers, keys))]

    def values(self, kind: RestrictionKind, products: Iterable[str]) -> list[Decimal]:
        return [each.value for each in self.on(kind, products) if each.value is not None]


def in_force_at(moment: datetime) -> QuerySet[Restriction]:
    return Restriction.objects.filter(since__lte=moment).exclude(Q(until__lte=moment) | Q(lifted_at__lte=moment))


def check(restriction: Restriction) -> None:
    least = _LEAST_VALUE.get(restriction.kind)
    if least is None and restriction.value is not None:
        raise Refusal(_("This kind of restriction takes no value."))
    if least is not None and (restriction.value is None or restriction.value < least):
        raise Refusal(_("This kind of restriction needs a value of at least %(least)s.") % {"least": least})
    timed = restriction.deadline is not None and EARLIEST_DEADLINE <= restriction.deadline <= CUT_OFF
    if timed != (restriction.kind == RestrictionKind.EARLIER_DEADLINE):
        raise Refusal(_("An earlier deadline, and no other kind, needs a time from 09:00 to 16:00."))
    if restriction.products not in ("", "FUT", "OPT", *catalogue()):
        raise Refusal(_("The products must be FUT, OPT or a product's key."))
    if restriction.until and restriction.until <= restriction.since:
        raise Refusal(_("It must end after it starts."))


def impose(restriction: Restriction, actor: Actor) -> Restriction:
    check(restriction)
    # One that reaches back over a cut-off must not arrive in the middle of that day's close.
    calendar = load_calendar()
    reaches_back = trading_day(calendar, restriction.since) < trading_day(calendar, actor.now)
    with firms_turn() if reaches_back else nullcontext(), accounts_locked(*filter(None, [restriction.account_id])):
        restriction.save()
        subject = f"{restriction.account or 'everyone'}: {restriction.kind}"
        actor.record_with_reason("impose restriction", subject, restriction.reason)
        _announce(NoticeKind.MULTIPLIER_RAISED, restriction, actor.now)
    return restriction


def lift(restriction: Restriction, reason: str, actor: Actor) -> None:
    with transaction.atomic():
        standing = Restriction.objects.filter(pk=restriction.pk, lifted_at=None)
        if not standing.update(lifted_at=actor.now, lifted_because=reason):
            raise Refusal(_("It has been lifted already."))
        actor.record_with_reason("lift restriction", f"{restriction.account or 'everyone'}: {restriction.kind}", reason)
        _announce(NoticeKind.MULTIPLIER_RESTORED, restriction, actor.now)


def _announce(kind: NoticeKind, restriction: Restriction, now: datetime) -> None:
    if restriction.kind in MULTIPLIER_KINDS:
        email = restriction.account.email if restriction.account else ""
        notify(
            kind, restriction.pk, restriction.account_id, email, now, since=restriction.since, value=restriction.value
        )
