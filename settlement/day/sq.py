"""Settling expired contracts at SQ. A third of the book may expire at once, so PostgreSQL does it in one statement.

The arithmetic is that of ledger/proceeds.py, by which `kakeme audit` books every settlement again.
"""

from collections.abc import Container, Mapping
from decimal import Decimal

from django.db.models import Sum
from psycopg.types.json import Jsonb

from basics.database import fetch
from basics.money import counted, plain
from basics.refusals import Waiting
from ledger import executions, journal
from ledger.assignments import lots_in, share_out, short_lots
from ledger.exchanges import exchange_of
from ledger.executions import NewExecution
from ledger.models import AssignmentNotice
from ledger.proceeds import expiry_reason, final_settlement
from ledger.terms import Direction, Effect, Origin, Reason, Side
from ledger.trading_day import TradingDay
from market.models import Contract, SqValue
from market.products import Product

_HELD = """
    SELECT DISTINCT contract_id FROM ledger_lot
    WHERE remaining > 0 AND contract_id IN (SELECT id FROM market_contract WHERE last_trading_day < %s)
"""
_SETTLE = """
    WITH terms AS (
        SELECT * FROM unnest(
            %(id)s::bigint[], %(value)s::numeric[], %(multiplier)s::bigint[], %(intrinsic)s::numeric[],
            %(long)s::text[], %(short)s::text[], %(fee)s::numeric[], %(minimum)s::numeric[]
        ) AS terms (contract_id, value, multiplier, intrinsic, long_reason, short_reason, fee, minimum)
    ), ended AS (
        UPDATE ledger_lot lot SET remaining = 0 FROM ledger_lot before
        WHERE before.execution_id = lot.execution_id AND before.remaining > 0
            AND before.contract_id = ANY(%(id)s::bigint[])  -- of the column's own type, or it is not hashed
        RETURNING lot.execution_id AS id, lot.account_id, lot.contract_id, lot.direction, lot.price, before.remaining
    ), positions AS (
        SELECT account_id, contract_id, direction, sum(remaining) AS quantity, sum(price * remaining) AS cost,
               array_agg(id) AS lots, array_agg(remaining) AS quantities
        FROM ended GROUP BY 1, 2, 3 ORDER BY 1, 2, 3
    ), settled AS MATERIALIZED (
        SELECT nextval('ledger_execution_id_seq') AS id, positions.*, value,
               CASE direction WHEN 'long' THEN long_reason ELSE short_reason END AS reason,
               trunc(coalesce(intrinsic * quantity, value * quantity - cost) * multiplier)::bigint
                   * CASE direction WHEN 'long' THEN 1 ELSE -1 END AS amount,
               trunc(greatest(minimum, fee * quantity))::bigint AS fee
        FROM positions JOIN terms USING (contract_id)
    ), executions AS (
        INSERT INTO ledger_execution (id, origin, reference, account_id, contract_id, at, trading_day, side, effect,
                                      quantity, price, reason, simulated, file, batch, amount, fee)
        SELECT id, 'kakeme', 'SQ-' || id, account_id, contract_id, %(at)s, %(day)s,
               CASE direction WHEN 'long' THEN 'sell' ELSE 'buy' END, 'close',
               quantity, value, reason, false, '', %(batch)s, amount, fee
        FROM settled
    ), closings AS (
        INSERT INTO ledger_lotclosing (execution_id, lot_id, quantity)
        SELECT id, unnest(lots), unnest(quantities) FROM settled
    ), entries AS (
        INSERT INTO ledger_entry (account_id, kind, debit, credit, amount, at, trading_day, value_date, execution_id)
        SELECT account_id, kind, debit, credit, yen, %(at)s, %(day)s, %(value_date)s, id
        FROM settled, LATERAL (VALUES
            ('proceeds', 'clearing', 'futures', amount), ('proceeds', 'futures', 'clearing', -amount),
            ('fee', 'futures', 'fees', fee)
        ) AS posting (kind, debit, credit, yen)
        WHERE yen > 0
    )
    SELECT count(*) FROM settled
"""
_PER_CONTRACT = ("id", "value", "multiplier", "intrinsic", "long", "short", "fee", "minimum")


def settle_expiries(day: TradingDay) -> str:
    """One closing execution for each account, contract and side. Expiry follows the calendar, not the price file."""
    contracts = list(Contract.objects.filter(pk__in=[pk for (pk,) in fetch(_HELD, [day.date])]).order_by("name"))
    checked = [said for each in contracts if (said := exchange_of(each.terms.product).fix_final_price(each, day))]
    values = dict(SqValue.objects.filter(day=day.date).values_list("underlying", "value"))
    named = {contract: final_value_name(contract.terms.product, values) for contract in contracts}
    if missing := [_lacking(contract, name, day) for contract, name in named.items() if name not in values]:
        raise Waiting(missing)
    if not contracts:
        return "0 positions settled"
    in_part = _assign_in_part(day, {contract: values[name] for contract, name in named.items()})
    rows = [_terms(contract, values[named[contract]], day) for contract in contracts]
    given = {name: list(column) for name, column in zip(_PER_CONTRACT, zip(*rows, strict=True), strict=True)}
    when = {"at": day.opens, "day": day.date, "value_date": day.following.date, "batch": journal.next_batch()}
    return "; ".join([f"{counted(fetch(_SETTLE, given | when)[0][0] + in_part, 'position')} settled", *checked])


def _assign_in_part(day: TradingDay, values: Mapping[Contract, Decimal]) -> int:
    """Where the exchange has sent a notice, that much is assigned and the rest lapses. Gives the positions ended."""
    new, positions = [], 0
    for notice in AssignmentNotice.objects.filter(contract__in=values, shared_at=None).select_related("contract"):
        terms, value = notice.contract.terms, values[notice.contract]
        if notice.quantity and not terms.intrinsic_value(value):
            raise Waiting([f"{notice.contract} has an assignment notice, but is not in the money at {plain(value)}"])
        shares = share_out(notice, day.house.on(day.date).assignment, day.opens)
        for account, held in short_lots(notice).values_list("account").annotate(Sum("remaining")).order_by("account"):
            positions, lots = positions + 1, shares.get(account, [])
            new += [
                NewExecution(
                    Origin.KAKEME.value,
                    f"N{notice.pk}-{account}-{reason}",
                    account,
                    notice.contract_id,
                    day.opens,
                    day.date,
                    Side.BUY.value,
                    Effect.CLOSE.value,
                    quantity,
                    value,
                    reason.value,
                    lots=Jsonb(lots) if reason == Reason.ASSIGNMENT else None,
                )
                for reason, quantity in final_settlement(terms, Direction.SHORT, held, value, lots_in(lots))
            ]
    if new:
        executions.record_and_book(new, day.calendar, day.house)
    return positions


def final_value_name(product: Product, given: Container[str]) -> str:
    """A rolling contract does not end at its metal's opening price, and a physical one should not end here at all."""
    return product.key if product.key in given or product.ends_on or product.is_physical else product.underlying


def _lacking(contract: Contract, name: str, day: TradingDay) -> str:
    if contract.terms.product.is_physical:
        return f"{contract} has gone to delivery; to close it in the books, import an SQ value of {name} for {day.date}"
    return f"{contract} has expired, and there is no SQ value of {name} for {day.date}"


def _terms(contract: Contract, value: Decimal, day: TradingDay) -> tuple[object, ...]:
    terms, product = contract.terms, contract.terms.product
    long, short = (expiry_reason(terms, side, value).value for side in (Side.SELL, Side.BUY))
    if long != Reason.SQ:
        return contract.pk, value, terms.multiplier, terms.intrinsic_value(value), long, short, Decimal(0), Decimal(0)
    fee = day.house.on(day.date).fee_for(product.key)
    return (
        contract.pk,
        value,
        terms.multiplier,
        None,
        long,
        short,
        fee.per_lot + fee.rate * value * terms.multiplier,
        fee.minimum,
    )
