"""What an execution pays and costs."""

from collections.abc import Iterable
from decimal import Context, Decimal, Inexact, localcontext

from accounts.rules import Fee
from basics.money import truncate
from ledger.terms import Direction, Reason, Side
from market.products import Terms

_FREE = (Reason.EXERCISE, Reason.ASSIGNMENT, Reason.LAPSE, Reason.MOVED_IN)
_EXACT = Context(prec=60, traps=[Inexact])


def fee(schedule: Fee, terms: Terms, quantity: int, price: Decimal, reason: str = Reason.TRADE) -> int:
    if reason in _FREE:
        return 0
    with localcontext(_EXACT):
        charged = (schedule.per_lot + schedule.rate * price * terms.multiplier) * quantity
    return truncate(max(schedule.minimum, charged))


def amount(
    terms: Terms, side: str, quantity: int, price: Decimal, reason: str, closed: Iterable[tuple[Decimal, int]]
) -> int:
    """Yen to the customer, before the fee. `closed` has the price and quantity of each lot used up."""
    lots = list(closed)
    used = quantity if terms.product.is_option else sum(each for _price, each in lots)
    return amount_at_cost(terms, side, used, price, reason, sum((paid * each for paid, each in lots), Decimal(0)))


def amount_at_cost(terms: Terms, side: str, quantity: int, price: Decimal, reason: str, cost: Decimal | None) -> int:
    """`cost` is in points: what the lots that it closes were opened for. One that opens has none.

    A future pays only when it closes. An option pays its premium each way, or at SQ its intrinsic value.
    One that delivers a future pays nothing then: its worth is in the future, opened at the strike.
    """
    if not terms.product.is_option:
        points = Decimal(0) if cost is None else price * quantity - cost
    elif reason in (Reason.LAPSE, Reason.MOVED_IN) or (reason in _FREE and terms.product.delivers_future):
        points = Decimal(0)
    elif reason in _FREE:
        points = terms.intrinsic_value(price) * quantity
    else:
        points = price * quantity
    return truncate(points * terms.multiplier * (1 if side == Side.SELL else -1))


def expiry_reason(terms: Terms, closing_side: str, sq_value: Decimal) -> Reason:
    if not terms.product.is_option:
        return Reason.SQ
    if terms.intrinsic_value(sq_value) == 0:
        return Reason.LAPSE
    return Reason.EXERCISE if closing_side == Side.SELL else Reason.ASSIGNMENT


def final_settlement(
    terms: Terms, direction: Direction, held: int, sq_value: Decimal, assigned: int | None
) -> list[tuple[Reason, int]]:
    """How a position ends at SQ. With a notice, only `assigned` of a short option is assigned, and the rest lapses."""
    reason = expiry_reason(terms, direction.closing_side, sq_value)
    first = held if assigned is None or reason != Reason.ASSIGNMENT else min(assigned, held)
    return [(why, lots) for why, lots in ((reason, first), (Reason.LAPSE, held - first)) if lots > 0]
