"""Settling expired contracts at SQ, a range of accounts at a time."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache

import numpy as np
from django.db import transaction
from django.db.models import Q

from basics.columns import as_number, fetch_arrays
from basics.database import listed
from basics.money import counted, plain
from basics.refusals import Waiting
from ledger.endings import ENDING_REASONS
from ledger.exchanges import Done, exchange_of
from ledger.fill_sets import Fills
from ledger.models import AssignmentNotice, Execution
from ledger.proceeds import expiry_reason
from ledger.rebooking import Rebooking
from ledger.set_booking import Booking, contract_names, new_ids, open_lots
from ledger.terms import Direction, Effect, Origin, Side
from ledger.trading_day import TradingDay
from margin.book import last_published
from market.models import Contract, SqValue
from market.products import Kind, Product, Terms, catalogue
from settlement.day import jumps
from settlement.day.parts import share
from settlement.models import JumpKind, Step, StepName

LONGEST_WAIT = timedelta(days=60)  # from a last trading day to its SQ, however often that is put off
_LOTS_AT_A_TIME = 4_000
_POSITION = {"account_id": "number", "contract_id": "number", "(direction = 'short')::int": "number"}
_HELD = (
    "SELECT account_id, contract_id, direction FROM ledger_lot WHERE remaining > 0 AND contract_id = ANY(%s::bigint[])"
)


def settle_expiries(day: TradingDay) -> str:
    """Raises Waiting with what any contract lacks, having settled the others."""
    said, lacking = settle_those_with_values(day)
    if lacking:
        raise Waiting(lacking)
    return said


def settle_those_with_values(day: TradingDay) -> Done:
    """One closing execution for each account, contract and side. Expiry follows the calendar, not the price file."""
    if not (expiring := _expiring(day)):
        return Done("0 positions settled")
    accounts, contracts, shorts = fetch_arrays(_HELD, [listed(expiring)], _POSITION)
    held = Contract.objects.filter(pk__in=np.unique(contracts).tolist()).order_by("name")
    values, checked, lacking = _final_values(list(held), day)
    due = np.isin(contracts, [each.pk for each in values])
    positions = np.unique(((accounts * (max(expiring) + 1) + contracts) * 2 + shorts)[due])
    _settle_those_with_notices(day, values)
    by_value = defaultdict(list)
    for contract, value in values.items():
        by_value[str(value)].append(contract.pk)
    holders, lots = (each.tolist() for each in np.unique(accounts[due], return_counts=True))
    share(
        settle,
        dict(zip(holders, lots, strict=True)),
        day,
        day.opens,
        _LOTS_AT_A_TIME,
        mostly_sql=True,
        contracts=by_value,
    )
    return Done("; ".join([f"{counted(len(positions), 'position')} settled", *checked]), lacking)


def settle(account_ids: list[int], day: TradingDay, now: datetime, contracts: Mapping[str, list[int]]) -> None:
    """`contracts` has their ids by final value."""
    values = {pk: value for value, ids in contracts.items() for pk in ids}
    if not len(lots := open_lots(account_ids, values)):
        return
    _keys, first, position = np.unique(lots.positions(max(values) + 1), return_index=True, return_inverse=True)
    one, count = lots[first], len(first)
    sides = np.where(one.direction == Direction.LONG.encode(), Side.SELL.encode(), Side.BUY.encode())
    names, ids = contract_names(one.contract_id), one.contract_id.tolist()
    endings = [_ending(names[pk], side, values[pk]) for pk, side in zip(ids, sides.tolist(), strict=True)]
    fills = Fills(
        id=new_ids(count),
        account_id=one.account_id,
        contract_id=one.contract_id,
        at=np.full(count, as_number(day.opens)),
        trading_day=np.full(count, as_number(day.date)),
        side=sides,
        effect=np.full(count, Effect.CLOSE.encode()),
        quantity=np.bincount(position, lots.remaining).astype(np.int64),
        price=np.array([price for price, _reason in endings]),
        reason=np.array([reason for _price, reason in endings]),
    )
    # A gateway's clock may have dated a lot after the SQ, and that lot ends too.
    held = replace(lots, opened_at=np.minimum(lots.opened_at, as_number(day.opens)))
    references = np.strings.add(b"SQ-", fills.id.astype(f"S{len(str(fills.id[-1]))}"))
    Booking.of(fills, day.house, held=held).write_as_new(
        day.calendar, origin=Origin.KAKEME, reference=references, file=""
    )


@lru_cache(maxsize=50_000)
def _ending(name: str, side: bytes, value: str) -> tuple[int, bytes]:
    return as_number(Decimal(value)), expiry_reason(Terms.parse(name), side.decode(), Decimal(value)).encode()


def _expiring(day: TradingDay) -> list[int]:
    """The ids of the contracts that settle in cash on that day."""
    ended = Contract.objects.filter(last_trading_day__range=(day.date - LONGEST_WAIT, day.date - timedelta(1)))
    due = Q(pk=None)
    for key, last in ended.values_list("product", "last_trading_day").distinct():
        product = catalogue().get(key)
        if (
            product
            and not product.delivers_future
            and Terms(product, Kind.FUTURE, last).sq_day(day.calendar) == day.date
        ):
            due |= Q(product=key, last_trading_day=last)
    return list(ended.filter(due).values_list("pk", flat=True))


def _final_values(held: Sequence[Contract], day: TradingDay) -> tuple[dict[Contract, Decimal], list[str], list[str]]:
    """With how they were fixed, and what is lacking. A product's series share one value, unless one has a notice."""
    values, checked, lacking = dict[Contract, Decimal](), list[str](), list[str]()
    noticed = set(AssignmentNotice.objects.filter(contract__in=held).values_list("contract", flat=True))
    of_options: dict[str, Decimal] = {}
    for contract in held:
        try:
            if contract.product in of_options and contract.pk not in noticed:
                values[contract] = of_options[contract.product]
                continue
            values[contract], how = final_value(contract, day)
            checked += [how] * bool(how)
            if contract.terms.product.is_option:
                of_options[contract.product] = values[contract]
        except Waiting as waiting:
            lacking += waiting.missing
    return values, checked, list(dict.fromkeys(lacking))


def final_value(contract: Contract, sq_day: TradingDay) -> tuple[Decimal, str]:
    """With a word on how it was fixed, if the exchange sends none. Raises Waiting unless it is there and fit to use."""
    how = exchange_of(contract.terms.product).fix_final_price(contract, sq_day)
    name, value = _given_value(contract, sq_day.date)
    if value is None:
        raise Waiting([_lacking(contract, name, sq_day)])
    jumps.require_approved(sq_day, JumpKind.SQ, name)
    assigned = contract.terms.product.is_option and contract.assignmentnotice_set.filter(quantity__gt=0).exists()
    if assigned and not contract.terms.intrinsic_value(value):
        raise Waiting([f"{contract} has an assignment notice, but is not in the money at {plain(value)}"])
    return value, how


def settled_at(contract: Contract, any_day: TradingDay) -> tuple[datetime, Decimal] | None:
    """When and at what value its lots end at SQ. None until the books have reached its SQ and have a value for it."""
    day = replace(any_day, date=contract.terms.sq_day(any_day.calendar))
    reached = day.date <= (last_published() or date.min) or Step.objects.filter(day=day.date, name=StepName.SQ).exists()
    if contract.terms.product.delivers_future or not (reached or has_begun(day.date)):
        return None
    if Execution.recorded.filter(contract=contract, trading_day=day.date, reason__in=ENDING_REASONS).exists():
        value = _given_value(contract, day.date)[1]  # it passed its checks when it was first used
        return None if value is None else (day.opens, value)
    try:
        return day.opens, final_value(contract, day)[0]
    except Waiting:
        return None


def has_begun(day: date) -> bool:
    """Whether anything has been settled at that day's SQ. A crash may have left the step with no row."""
    if not SqValue.objects.filter(day=day).exists():
        return False
    return Execution.recorded.filter(trading_day=day, origin=Origin.KAKEME, reference__startswith="SQ-").exists()


def _given_value(contract: Contract, day: date) -> tuple[str, Decimal | None]:
    values = dict(SqValue.objects.filter(day=day).values_list("underlying", "value"))
    return (name := final_value_name(contract.terms.product, values)), values.get(name)


@transaction.atomic
def _settle_those_with_notices(day: TradingDay, values: Mapping[Contract, Decimal]) -> None:
    """Where the exchange has sent a notice, that much is assigned and the rest lapses. All holders share in it."""
    noticed = Contract.objects.filter(pk__in=AssignmentNotice.objects.filter(contract__in=values).values("contract"))
    rebooking = Rebooking.in_turn(day.date, day.opens, day.calendar, day.house)
    rebooking.settled = lambda contract: (day.opens, values[contract])
    for contract in noticed.order_by("name"):
        rebooking.work_out_again(contract, ())


def final_value_name(product: Product, given: Container[str]) -> str:
    """A rolling contract does not end at its metal's opening price, and a physical one should not end here at all."""
    return product.key if product.key in given or product.ends_on or product.is_physical else product.underlying


def _lacking(contract: Contract, name: str, day: TradingDay) -> str:
    if contract.terms.product.is_physical:
        return f"{contract} has gone to delivery; to close it in the books, import an SQ value of {name} for {day.date}"
    return f"{contract} has expired, and there is no SQ value of {name} for {day.date}"
