"""Taking a venue's fills into the ledger."""

from collections.abc import Sequence

from accounts.house import House
from basics.database import update_rows
from ledger import executions
from ledger.executions import NewExecution
from ledger.models import Execution
from ledger.terms import Origin, Reason
from market.calendar import Calendar
from orders.models import Order, OrderStatus
from orders.venues import VenueFill


def take_fills(fills: Sequence[VenueFill], calendar: Calendar, house: House) -> None:
    new = []
    for fill in fills:
        order = fill.order
        order.filled += fill.quantity
        if order.filled == order.quantity:
            order.status = OrderStatus.FILLED
        reason = Reason.FORCED if order.liquidation_id else Reason.TRADE
        new.append(
            NewExecution(
                origin=Origin.VENUE.value,
                reference=fill.reference,
                account_id=order.account_id,
                contract_id=order.contract_id,
                at=fill.at,
                trading_day=order.trading_day,
                side=order.side,
                effect=order.effect,
                quantity=fill.quantity,
                price=fill.price,
                reason=reason.value,
                simulated=fill.simulated,
            )
        )
    update_rows(Order, ["filled", "status"], {(f.order.pk, f.order.filled, str(f.order.status)) for f in fills})
    executions.record(new)
    executions.book(Execution.objects.filter(origin=Origin.VENUE), calendar, house)
