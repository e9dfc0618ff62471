"""What the paper venue's matching of single orders and of strategies both go by."""

from collections.abc import Sequence
from datetime import datetime

from basics.database import fetch_prepared
from market.models import Contract, Halt, Quote, QuoteKind
from market.sessions import Session
from orders.models import Order
from orders.terms import ON_CLOSE, ON_OPEN, Condition, OrderStatus

_LATEST_QUOTE = """
    SELECT id FROM market_quote WHERE contract_id = %(contract)s AND kind = %(kind)s AND "left" IS NOT NULL
        AND NOT stray AND at BETWEEN %(since)s AND %(now)s ORDER BY at DESC, id DESC LIMIT 1
"""


def standing_quote(contract_id: int, buying: bool, session: Session, now: datetime) -> Quote | None:
    """The session's latest offer, or bid. It is locked, for another account may be about to take it."""
    kind = QuoteKind.ASK if buying else QuoteKind.BID
    wanted = {"contract": contract_id, "kind": kind.value, "since": session.opens, "now": now}
    for (latest,) in fetch_prepared(_LATEST_QUOTE, wanted):
        return Quote.objects.select_for_update(of=["self"]).select_related("contract").get(pk=latest)
    return None


def is_halted(contract: Contract, moment: datetime) -> bool:
    return any(halt.concerns(contract) for halt in Halt.objects.filter(starts_at__lte=moment, ends_at__gt=moment))


def trades_continuously(order: Order) -> bool:
    armed = order.condition != Condition.STOP or order.triggered_at is not None
    return order.status == OrderStatus.WORKING and armed and order.condition not in (*ON_OPEN, *ON_CLOSE)


def fill_reference(order: Order) -> str:
    return f"paper-{order.pk}-{order.filled + 1}"


def resumes_at(contract: Contract, moment: datetime) -> datetime:
    """The first moment from then on at which it is not halted."""
    return resuming_at([contract], moment)[contract.pk]


def resuming_at(contracts: Sequence[Contract], moment: datetime) -> dict[int, datetime]:
    """The same for many, by id."""
    halts = halts_after(moment)
    return {each.pk: end_of_halts(each, moment, halts) for each in contracts}


def halts_after(moment: datetime) -> list[Halt]:
    return list(Halt.objects.filter(ends_at__gt=moment).order_by("starts_at"))


def end_of_halts(contract: Contract, moment: datetime, halts: Sequence[Halt]) -> datetime:
    """`halts` are in the order in which they start."""
    for halt in halts:
        if halt.starts_at <= moment < halt.ends_at and halt.concerns(contract):
            moment = halt.ends_at
    return moment
