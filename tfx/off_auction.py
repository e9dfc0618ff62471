"""Block trades, and the firm's quotes as a market maker. Staff enter both."""

from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

from django.utils.translation import gettext as _

from accounts.models import Account, Business
from basics.refusals import RuleRefusal
from ledger.terms import Effect, Side
from market.products import TFX
from orders.entry import acceptance, for_customers, placing
from orders.entry.proposal import Proposal
from orders.funds.standing import Standing
from orders.models import Order
from orders.terms import Code, Condition, OrderType, Ticket
from orders.venues.fills import VenueFill, take_fills
from oversight.trail import Actor

LEAST_BLOCK = 100
_BEFORE_THE_END = timedelta(minutes=15)


def record_block_trade(account: Account, key: str, ticket: Ticket, counterparty: str, actor: Actor) -> Order:
    """ブロック取引: agreed with the other side, and filled at once. The customer's checks are those of any order."""
    ticket = replace(ticket, condition=Condition.LIMIT)

    def fill(fingerprint: str) -> list[Order]:
        proposal = for_customers.from_staff(on_tfx(account, key, OrderType.BLOCK, [ticket], actor.now))
        session = proposal.legs[0].session
        if ticket.quantity < LEAST_BLOCK:
            sentence = _("A block trade is for at least %(least)s lots, not %(quantity)s.")
            raise RuleRefusal(Code.BAD_QUANTITY, sentence, least=LEAST_BLOCK, quantity=ticket.quantity)
        if not session.is_continuous(actor.now) or actor.now >= session.closes - _BEFORE_THE_END:
            sentence = _("Block trades are taken while orders are matched, until 15 minutes before a session ends.")
            raise RuleRefusal(Code.OUTSIDE_HOURS, sentence)
        acceptance.check(proposal)
        (order,) = acceptance.make_orders(
            proposal, fingerprint=fingerprint, venue="block", counterparty=counterparty, placed_by=actor.name
        )
        fills = [VenueFill(f"block-{order.pk}", order, actor.now, order.quantity, order.price or Decimal(0))]
        take_fills(fills, proposal.standing.market)
        actor.record("block trade", f"{account} {order}", counterparty)
        return [order]

    return placing.place_once(account.pk, key, OrderType.BLOCK, [ticket], actor.now, fill)[0]


def quote_both_sides(
    account: Account, key: str, instrument: str, bid: Decimal, ask: Decimal, quantity: int, actor: Actor
) -> list[Order]:
    """値付け: a bid and an offer together, for the firm's own account."""
    tickets = [
        Ticket(instrument, side, Effect.OPEN, quantity, price=price)
        for side, price in ((Side.BUY, bid), (Side.SELL, ask))
    ]
    proposal = on_tfx(account, key, OrderType.BASKET, tickets, actor.now)
    if not proposal.house.tfx.market_maker or account.business != Business.OWN:
        raise RuleRefusal(Code.RESTRICTED, _("Only a market maker quotes both sides, and only for its own account."))
    if bid >= ask:
        raise RuleRefusal(Code.BAD_CONDITION, _("The bid must be below the offer."))
    orders = for_customers.place(account, key, tickets, "Market making", actor, OrderType.BASKET)
    actor.record("quote as a market maker", f"{account} {instrument}")
    return orders


def on_tfx(account: Account, key: str, type: str, tickets: list[Ticket], now: datetime) -> Proposal:
    proposal = Proposal.of(Standing.load(account.pk, now), key, type, tickets)
    if proposal.legs[0].product.exchange != TFX:
        raise RuleRefusal(Code.CONTRACT_NOT_TRADING, _("This is for TFX's contracts only."))
    return proposal
