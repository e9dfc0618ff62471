"""Booking an exception whose id came before with other terms."""

from django.db.models import Q
from django.utils.translation import gettext as _

from basics.refusals import Refusal
from ledger import queue
from ledger.models import AssignmentNotice, CashMovement, Execution, QueuedFact
from ledger.terms import FactKind, Origin, QueueStatus, Route
from orders.models import Order
from oversight.trail import Actor
from settlement.corrections.changes import amend_cash, amend_execution
from settlement.corrections.deliveries import replace_notice


def take_newer_terms(row: QueuedFact, reason: str, actor: Actor) -> None:
    """The earlier fact is amended to these."""
    correction = None
    if row.kind == FactKind.ASSIGNMENT:
        notice = AssignmentNotice.objects.get(day=row.trading_day, contract=row.contract, business=row.business)
        correction = replace_notice(notice, row.quantity or 0, reason, actor)
    elif (earlier := _in_force_for(row)) is None:
        raise Refusal(_("The earlier one is not in the books. Dismiss this, and add what is right by hand."))
    elif earlier.batch is None:
        earlier.delete()  # and the door lets this one in
        return
    elif isinstance(earlier, CashMovement):
        terms = {"account": row.account, "at": row.at, "kind": row.movement, "amount": row.amount}
        correction = amend_cash(earlier, terms, reason, actor)
    else:
        names = (
            "at",
            "quantity",
            "price",
            *(("account", "contract", "side", "effect") if row.route == Route.FILE else ()),
        )
        correction = amend_execution(earlier, {name: getattr(row, name) for name in names}, reason, actor)
    queue.decide([row.pk], QueueStatus.BOOKED, actor, reason, correction)


def _in_force_for(row: QueuedFact) -> Execution | CashMovement | None:
    """The fact with its id, or that one's successor. A strategy's legs are amended one by one."""
    if Order.objects.filter(pk=row.order_id or 0, strategy__isnull=False).exists():
        return None
    origin = Origin.FILE if row.route == Route.FILE else Origin.VENUE
    named = Q(origin=origin, reference=row.reference) | Q(
        origin=Origin.KAKEME, reference__startswith=f"{row.reference}#"
    )
    found: list[Execution | CashMovement] = [
        *(CashMovement.objects.filter(named) if row.kind == FactKind.CASH else Execution.objects.filter(named))
    ]
    return found[0] if len(found) == 1 else None
