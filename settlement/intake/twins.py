"""One fact by two routes. With the same id and content it is counted once; a look-alike waits for a person."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Q

from bank.crediting import credited_alike, same_reference
from ledger.facts import STAFF_PREFIX, Reported
from ledger.models import CashMovement, Execution
from ledger.terms import Cause, FactKind, MovementKind, Origin, Route
from settlement.models import ReportedFill

_A_DAY = timedelta(days=1)
_BY_STAFF = Q(origin=Origin.KAKEME, reference__startswith=STAFF_PREFIX)


def counted_already(facts: Sequence[Reported]) -> set[Reported]:
    """Those that another route has brought under the same id. Look-alikes get their cause."""
    fills = [fact for fact in facts if fact.kind == FactKind.EXECUTION]
    from_files = [fill for fill in fills if fill.route == Route.FILE]
    deposits = [fact for fact in facts if fact.movement == MovementKind.DEPOSIT and fact.route == Route.FILE]
    same = _against_the_gateway(from_files) | _against_the_bank(deposits)
    same |= {fill for fill in fills if fill.route == Route.GATEWAY and _is_in_a_file(fill)}
    _against_staff([fact for fact in facts if fact not in same])
    return same


def _looks(fill: Any) -> tuple[object, ...]:
    """To the second, for one route may drop the fraction that another keeps."""
    return fill.account_id, fill.contract_id, fill.side, fill.at.replace(microsecond=0), fill.quantity, fill.price


def _around(facts: Sequence[Reported]) -> tuple[datetime, datetime]:
    return min(fact.at for fact in facts) - _A_DAY, max(fact.at for fact in facts) + _A_DAY


def _looks_like(fact: Reported, other: str, *, same_id: bool = False) -> None:
    detail = f"it has the id of {other}, and other terms" if same_id else f"it looks like {other}"
    fact.must_wait(Cause.LOOK_ALIKE, detail, "id")


def _against_the_gateway(fills: Sequence[Reported]) -> set[Reported]:
    reports = list(ReportedFill.objects.filter(at__range=_around(fills))) if fills else []
    if not reports:
        return set()
    by_id, same = defaultdict(list), dict[Reported, ReportedFill]()
    for report in reports:
        by_id[report.fill_id, report.account_id, report.contract_id].append(report)
    for fill in fills:
        namesakes = by_id.get((fill.reference, fill.account_id or 0, fill.contract_id or 0), [])
        if twin := next((each for each in namesakes if _looks(each) == _looks(fill)), None):
            same[fill], twin.in_file = twin, True
        elif near := [each for each in namesakes if abs(each.at - fill.at) < _A_DAY and not each.in_file]:
            _looks_like(fill, f"the gateway's fill {near[0].fill_id}", same_id=True)
    ReportedFill.objects.filter(pk__in=[each.pk for each in same.values()]).update(in_file=True)
    # One that a file has brought under its own id is another fact than any row with another id.
    unclaimed = {_looks(report): report for report in reports if not report.in_file}
    for fill in fills:
        if fill not in same and (twin := unclaimed.get(_looks(fill))):
            _looks_like(fill, f"the gateway's fill {twin.fill_id} of order {twin.order_id}")
    return set(same)


def _is_in_a_file(fill: Reported) -> bool:
    position = {"account_id": fill.account_id, "contract_id": fill.contract_id, "at__range": _around([fill])}
    if not (rows := list(Execution.recorded.filter(origin=Origin.FILE, **position))):
        return False
    report = ReportedFill.objects.get(reference=fill.reference)
    claimed = set(ReportedFill.objects.filter(in_file=True, **position).values_list("fill_id", flat=True))
    rows = [row for row in rows if row.reference not in claimed]
    if any(row.reference == report.fill_id and _looks(row) == _looks(fill) for row in rows):
        ReportedFill.objects.filter(pk=report.pk).update(in_file=True)
        return True
    for row in rows:
        if row.reference == report.fill_id or _looks(row) == _looks(fill):
            _looks_like(fill, f"{row.reference} in {row.file}", same_id=row.reference == report.fill_id)
    return False


def _against_the_bank(deposits: Sequence[Reported]) -> set[Reported]:
    alike = credited_alike(deposits)
    same = {each for each in deposits if any(same_reference(r, each.reference) for r in alike[each])}
    claimed = {receipt for each in same for receipt in alike[each] if same_reference(receipt, each.reference)}
    for deposit in (each for each in deposits if each not in same):
        for receipt in (each for each in alike[deposit] if each not in claimed):
            _looks_like(deposit, f"the receipt of {receipt.booked_on} in {receipt.file}")
    return same


def _against_staff(facts: Sequence[Reported]) -> None:
    """What staff have added by hand may be reported after all."""
    if not (facts := [fact for fact in facts if fact.account_id and fact.route != Route.BANK]):
        return
    days = (min(fact.trading_day for fact in facts), max(fact.trading_day for fact in facts))
    added = Q(_BY_STAFF, trading_day__range=days, made_by__isnull=False)
    if len(facts) == 1:
        added &= Q(account=facts[0].account_id)
    fills = {_looks(row): row for row in Execution.objects.filter(added)}
    cash = {(m.account_id, m.trading_day, m.kind, m.amount): m for m in CashMovement.objects.filter(added)}
    for fact in facts if fills or cash else ():
        row = fills.get(_looks(fact)) or cash.get(
            (fact.account_id or 0, fact.trading_day, fact.movement, fact.amount or 0)
        )
        if row:
            _looks_like(fact, f"{row.reference}, which staff added")
