"""Valuing accounts that were set aside, once what they lacked has come."""

from collections import defaultdict
from datetime import date

from basics.money import counted
from ledger.models import Correction, CorrectionKind
from ledger.trading_day import TradingDay
from margin.models import SetAside
from market.models import Contract
from oversight.trail import Actor
from settlement.corrections.correcting import correcting
from settlement.day import set_aside
from settlement.day.turn import one_change


def value_those_set_aside(actor: Actor) -> Correction | None:
    """For each day that they missed. It does nothing unless what some contract lacks has changed."""
    waiting = SetAside.objects.filter(valued_at=None)
    if not waiting.exists():
        return None
    with one_change():
        if not (changed := _no_longer_lacking()):
            return None
        accounts: dict[int, set[int]] = defaultdict(set)
        for day, contracts in changed.items():
            for account, its in waiting.filter(day=day).values_list("account", "contracts"):
                for pk in contracts & set(map(int, its)):
                    accounts[pk].add(account)
        supplied = list(Contract.objects.filter(pk__in=accounts).order_by("name"))
        summary = f"{', '.join(map(str, supplied[:10]))}: {counted(len(set().union(*accounts.values())), 'account')}"
        with correcting(
            CorrectionKind.SUPPLIED, min(changed), summary, "What was missing has come", actor
        ) as rebooking:
            for contract in supplied:
                rebooking.accounts |= accounts[contract.pk]
                if contract.last_trading_day <= max(changed):
                    rebooking.work_out_again(contract, accounts[contract.pk])
        return rebooking.correction


def _no_longer_lacking() -> dict[date, set[int]]:
    """By day: the contracts that lack something else than they did, or nothing."""
    lacked: dict[date, set[tuple[int, str]]] = defaultdict(set)
    for day, contracts in SetAside.objects.filter(valued_at=None).values_list("day", "contracts").distinct():
        lacked[day] |= {(int(pk), why) for pk, why in contracts.items()}
    changed = {}
    for day in sorted(lacked):
        closed = TradingDay.load(day)
        contracts = list(Contract.objects.filter(pk__in={pk for pk, _ in lacked[day]}))
        lacks = set_aside.lacking_on_a_closed_day(closed, set_aside.marks_of(closed), contracts)
        changed[day] = {pk for pk, why in lacked[day] if lacks.get(pk) != why}
    return {day: contracts for day, contracts in changed.items() if contracts}
