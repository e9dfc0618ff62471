"""Accounts that cannot be valued, for they hold a contract without a price, risk values or an SQ value."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta

from django.db.models import F, Max, Sum
from django.db.models.functions import Greatest

from basics.refusals import Waiting
from ledger.exchanges import exchange_of
from ledger.history import lots_on
from ledger.trading_day import TradingDay
from margin.history import value_again
from margin.marks import DayMarks
from margin.models import SetAside, SpanFile, VarFile
from market.models import Contract, PriceFile
from settlement.day import jumps
from settlement.day.sq import final_value
from settlement.models import ReceivedFile

# By account id: what each of its contracts lacks, by contract id.
Lacks = Mapping[int, Mapping[int, str]]
_ACCOUNTS_AT_A_TIME = 20_000


def marks_of(day: TradingDay, *, estimating: bool = False) -> DayMarks:
    return DayMarks(day.date, day.house.on(day.date).margin, day.calendar, estimating=estimating)


def lacking(day: TradingDay, marks: DayMarks, contracts: Sequence[Contract]) -> dict[int, str]:
    """By contract id: why lots of it cannot be valued at that day's close. Raises Waiting for a whole file."""
    found = {each.pk: why for each in contracts if (why := _why_not_ended(each, day))}
    withheld = jumps.withheld(day.date)
    found |= {each.pk: jumps.sentence(withheld[each.name]) for each in contracts if each.name in withheld}
    return marks.lacking([each for each in contracts if each.pk not in found]) | found


def lacking_on_a_closed_day(day: TradingDay, marks: DayMarks, contracts: Sequence[Contract]) -> dict[int, str]:
    """A day on which nothing was held may have been closed without its risk file."""
    try:
        return lacking(day, marks, contracts)
    except Waiting as waiting:
        if len(contracts) < 2:
            return {each.pk: "; ".join(waiting.missing) for each in contracts}
    return {pk: why for each in contracts for pk, why in lacking_on_a_closed_day(day, marks, [each]).items()}


def _why_not_ended(contract: Contract, day: TradingDay) -> str:
    if contract.last_trading_day > day.date:
        return ""
    if why := exchange_of(contract.terms.product).why_not_ended(contract, day.date):
        return why
    if (sq_day := contract.terms.sq_day(day.calendar)) > day.date:
        return ""
    try:
        final_value(contract, TradingDay(sq_day, day.calendar, day.house))
    except Waiting as waiting:
        return "; ".join(waiting.missing)
    return f"{contract} has expired, and is not settled yet"


def by_account(held: Iterable[tuple[int, int]], lacks: Mapping[int, str]) -> Lacks:
    """`held` has account and contract ids."""
    found: dict[int, dict[int, str]] = defaultdict(dict)
    for account, contract in held:
        if contract in lacks:
            found[account][contract] = lacks[contract]
    return found


def set_aside(day: TradingDay, accounts: Lacks, *, as_published: bool = False) -> None:
    """Or brings their rows up to date. Each gets the house's estimate, if one can be made."""
    estimates = _estimates(day, sorted(accounts))
    columns = ["contracts", "because", "estimated_margin_received", "estimated_requirement", "valued_at"]
    SetAside.objects.bulk_create(
        (
            SetAside(
                day=day.date,
                account_id=account,
                as_published=as_published,
                **dict(
                    zip(
                        columns,
                        (its, "\n".join(its.values()), *estimates.get(account, (None, None)), None),
                        strict=True,
                    )
                ),
            )
            for account, its in accounts.items()
        ),
        batch_size=2000,
        update_conflicts=True,
        unique_fields=["account", "day"],
        update_fields=columns,
    )


def _estimates(day: TradingDay, account_ids: Sequence[int]) -> dict[int, tuple[int, int]]:
    marks, found = marks_of(day, estimating=True), dict[int, tuple[int, int]]()
    for start in range(0, len(account_ids), _ACCOUNTS_AT_A_TIME):
        some = account_ids[start : start + _ACCOUNTS_AT_A_TIME]
        lots = lots_on(day.date, some)
        try:
            beyond = marks.missing(list(Contract.objects.filter(pk__in={lot.contract_id for lot in lots})))
        except Waiting:
            continue
        if some := sorted(set(some) - {lot.account_id for lot in lots if lot.contract_id in beyond}):
            found |= {row.account_id: (row.margin_received, row.requirement) for row in value_again(marks, some)[0]}
    return found


def estimated_totals(day: date) -> dict[str, int]:
    """What those set aside add to the firm's figures for the day. None of them counts as valued."""
    short = Greatest(F("estimated_requirement") - F("estimated_margin_received"), 0)
    totals = SetAside.objects.filter(day=day, valued_at=None).aggregate(
        requirement=Sum("estimated_requirement", default=0), shortfall=Sum(short, default=0)
    )
    return {"accounts": 0, **totals}


def still_set_aside(day: date) -> Collection[int]:
    return set(SetAside.objects.filter(day=day, valued_at=None).values_list("account", flat=True))


def awaiting_an_ending(account_ids: Collection[int]) -> dict[Contract, set[int]]:
    """The expired contracts for which any of those accounts is set aside, each with its holders among them."""
    rows = list(SetAside.objects.filter(valued_at=None, account__in=account_ids))
    contracts = Contract.objects.in_bulk({int(pk) for row in rows for pk in row.contracts})
    holders: dict[Contract, set[int]] = defaultdict(set)
    for row in rows:
        for contract in (contracts[int(pk)] for pk in row.contracts):
            if contract.last_trading_day <= row.day:
                holders[contract].add(row.account_id)
    return holders


def is_due(day: TradingDay, now: datetime) -> bool:
    """Whether the scheduled job has waited long enough, since the day's price and risk files came in."""
    names = [
        name
        for model in (PriceFile, SpanFile, VarFile)
        for name in model.objects.filter(day=day.date).values_list("name", flat=True)
    ]
    came = ReceivedFile.objects.filter(accepted=True, name__in=names).aggregate(last=Max("at"))["last"]
    wait = timedelta(minutes=day.house.on(day.date).checks.set_aside_minutes)
    return came is not None and now >= max(came, day.cut_off) + wait
