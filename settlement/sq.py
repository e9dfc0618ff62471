"""Settling expired contracts at SQ."""

from django.db.models import Sum

from basics.money import counted
from basics.refusals import Waiting
from ledger import executions
from ledger.executions import NewExecution
from ledger.models import Execution, Lot
from ledger.proceeds import expiry_reason
from ledger.terms import Direction, Effect, Origin
from market.models import Contract, SqValue
from settlement.days import TradingDay


def settle_expiries(day: TradingDay) -> str:
    """One closing execution for each account, contract and side. Expiry follows the calendar, not the price file."""
    expired = Lot.objects.filter(remaining__gt=0, contract__last_trading_day__lt=day.date)
    columns = ("account", "contract", "direction")
    positions = list(expired.values_list(*columns).annotate(quantity=Sum("remaining")).order_by(*columns))
    contracts = Contract.objects.in_bulk({contract for _, contract, _, _ in positions})
    values = dict(SqValue.objects.filter(day=day.date).values_list("underlying", "value"))
    if missing := sorted(
        f"{contract} has expired, and there is no SQ value of {contract.terms.product.underlying} for {day.date}"
        for contract in contracts.values()
        if contract.terms.product.underlying not in values
    ):
        raise Waiting(missing)

    settlements = []
    for account, contract, direction, quantity in positions:
        terms, side = contracts[contract].terms, Direction(direction).closing_side
        value = values[terms.product.underlying]
        settlements.append(
            NewExecution(
                origin=Origin.KAKEME.value,
                reference=f"SQ-{account}-{contract}-{direction}",
                account_id=account,
                contract_id=contract,
                at=day.opens,
                trading_day=day.date,
                side=side.value,
                effect=Effect.CLOSE.value,
                quantity=quantity,
                price=value,
                reason=expiry_reason(terms, side, value).value,
            )
        )
    executions.record(settlements)
    executions.book(Execution.objects.filter(origin=Origin.KAKEME), day.calendar, day.house)
    return f"{counted(len(settlements), 'position')} settled"
