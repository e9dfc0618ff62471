"""Checking and placing strategy orders. A strategy is accepted whole or not at all."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal

from django.utils.translation import gettext as _

from accounts.models import RestrictionKind
from basics.locks import accounts_locked
from basics.refusals import RuleRefusal
from ledger.terms import Effect, Side
from market.sessions import day_session, session_of
from market.ticks import Ticks
from orders import life
from orders.entry import account_checks, market_checks
from orders.entry.acceptance import make_orders
from orders.entry.placing import place_once
from orders.entry.proposal import Proposal
from orders.funds.at_latest_prices import Funds
from orders.funds.limits import own_limits
from orders.funds.standing import Standing
from orders.models import Order, StrategyOrder
from orders.strategies.listing import can_be_sent
from orders.terms import IMMEDIATE, Code, Condition, Ending, OrderStatus, OrderType, StrategyTicket, Ticket, Validity
from orders.venues import paper_strategies
from orders.venues.venue import PAPER, venue_named
from strategies.catalogue import LIFFE
from strategies.leg_prices import leg_prices, reach
from strategies.recognise import checked_hedge, recognise
from strategies.rules import When
from strategies.strategy import MOST_LEGS, Leg, NoStrategy, Strategy


@dataclass(frozen=True)
class StrategyProposal:
    ticket: StrategyTicket
    strategy: Strategy
    proposal: Proposal  # its legs, in the order of entry


def place(account_id: int, key: str, ticket: StrategyTicket, now: datetime) -> StrategyOrder:
    """The same `key` and ticket again give the same order, and place nothing."""

    def accept(fingerprint: str) -> list[Order]:
        return _accept(preview(account_id, ticket, now, key), key, fingerprint)

    first, *_others = place_once(account_id, key, OrderType.STRATEGY, [ticket], now, accept)
    return StrategyOrder.objects.get(legs=first)


def preview(account_id: int, ticket: StrategyTicket, now: datetime, key: str = "?") -> StrategyProposal:
    """Makes every check, in the order of orders.terms.Code, and places nothing."""
    asked = propose(account_id, ticket, now, key)
    market_checks.hours(asked.proposal)
    _not_in_a_closing_auction(asked)
    market_checks.contracts_trade(asked.proposal)
    market_checks.not_halted(asked.proposal)
    _conditions(asked)
    account_checks.not_restricted(asked.proposal)
    account_checks.course_allows(asked.proposal)
    _on_tick(asked)
    asked = priced(asked)
    account_checks.has_position(asked.proposal)
    account_checks.within_position_limits(asked.proposal)
    account_checks.not_too_large(asked.proposal)
    account_checks.affordable(asked.proposal)
    return asked


def propose(account_id: int, ticket: StrategyTicket, now: datetime, key: str = "?") -> StrategyProposal:
    """Recognises the legs, at any hour."""
    if not 1 <= len(ticket.legs) <= MOST_LEGS:
        raise NoStrategy(
            _("A strategy has at most %(most)s legs, and these are %(count)s."), most=MOST_LEGS, count=len(ticket.legs)
        )
    standing = Standing.load(account_id, now)
    tickets = [
        Ticket(instrument, Side.BUY if quantity > 0 else Side.SELL, effect, abs(quantity), Condition.MARKET)
        for instrument, quantity, effect in ticket.legs
    ]
    market_checks.quantities(given := Proposal.of(standing, key, OrderType.STRATEGY, tickets))
    if ticket.venue not in given.rules.strategies:
        raise NoStrategy(_("That venue's strategies are not offered."))
    for leg in given.legs:
        if not can_be_sent(ticket.venue, leg.product, given.rules):
            raise NoStrategy(_("The exchange that lists %(name)s takes only its own strategies."), name=leg.contract)
    legs = [
        Leg(leg.contract.terms, quantity)
        for leg, (_name, quantity, _effect) in zip(given.legs, ticket.legs, strict=True)
    ]
    strategy = recognise(ticket.venue, legs, When(standing.market.calendar, given.legs[0].session.trading_day))
    if len(strategy.legs) == 1:
        raise NoStrategy(_("On its own, one option is an ordinary order."))
    if len({strategy.hedge is None, ticket.delta is None, ticket.hedge_price is None}) > 1:
        raise NoStrategy(_("A volatility trade, and no other, has a delta and a price for its hedge."))
    if ticket.delta is not None:
        checked_hedge(strategy, ticket.delta * strategy.side * strategy.units)
    by_terms = {leg.contract.terms: leg.ticket for leg in given.legs}
    proposal = Proposal.of(standing, key, OrderType.STRATEGY, [by_terms[leg.terms] for leg in strategy.legs])
    return StrategyProposal(
        ticket, strategy, replace(proposal, outlasts_session=ticket.validity == Validity.TILL_CANCELLED)
    )


def priced(asked: StrategyProposal) -> StrategyProposal:
    """With each leg at its share of the limit. Refuses a price that no legs within their own limits could make."""
    ticket, strategy, proposal = asked.ticket, asked.strategy, asked.proposal
    legs = proposal.legs[: len(strategy.unit)]
    bands = [band for leg in legs if (band := market_checks.price_band(proposal, leg))]
    references = [
        each.settlement for each in proposal.standing.market.references([leg.contract for leg in legs]) if each
    ]
    prices: list[Decimal | None] = [None] * len(legs)
    if ticket.price is not None and len(bands) == len(legs):  # a leg with no limits is refused for its lack of data
        ratios, tick = [leg.quantity for leg in strategy.unit], strategy.tick(legs[0].session.trading_day)
        shares = leg_prices(ticket.price, ratios, references, bands, tick) if abs(ticket.price) < 10**8 else None
        if shares is None:
            sentence = _("At %(price)s a leg would break its price limit. Today's range is %(lower)s to %(upper)s.")
            raise RuleRefusal(Code.OUTSIDE_PRICE_LIMIT, sentence, price=ticket.price, **reach(ratios, bands)._asdict())
        prices = list(shares)
    prices += [ticket.hedge_price] if strategy.hedge else []
    condition = Condition.MARKET if ticket.price is None else Condition.LIMIT
    shared = [
        replace(leg, ticket=replace(leg.ticket, condition=condition, price=price))
        for leg, price in zip(proposal.legs, prices, strict=True)
    ]
    market_checks.within_price_limits(proposal := replace(proposal, legs=shared))
    return replace(asked, proposal=proposal)


def _not_in_a_closing_auction(asked: StrategyProposal) -> None:
    if any(leg.session.awaits_closing(asked.proposal.standing.now) for leg in asked.proposal.legs):
        raise RuleRefusal(Code.OUTSIDE_HOURS, _("Strategies do not trade in a closing auction."))


def _conditions(asked: StrategyProposal) -> None:
    ticket, proposal = asked.ticket, asked.proposal
    if ticket.validity not in Validity.values or any(leg.ticket.effect not in Effect.values for leg in proposal.legs):
        fault = _("The side, the effect or the condition is not a known one.")
    elif ticket.price is None and ticket.validity not in IMMEDIATE:
        fault = _("A strategy at market cannot rest: it must be fill and kill, or fill or kill.")
    elif ticket.validity in IMMEDIATE and not all(
        leg.session.is_continuous(proposal.standing.now) for leg in proposal.legs
    ):
        fault = _("An order that must fill at once needs continuous trading.")
    elif ticket.validity == Validity.TILL_CANCELLED and not proposal.rules.good_till_cancelled:
        fault = _("Orders last only for their session: none is good till cancelled.")
    elif ticket.validity == Validity.TILL_CANCELLED and (ticket.venue != LIFFE or asked.strategy.hedge):
        fault = _("Only Liffe's strategies can be good till cancelled, and not its volatility trades.")
    else:
        return
    raise RuleRefusal(Code.BAD_CONDITION, fault)


def _on_tick(asked: StrategyProposal) -> None:
    ticket, last = asked.ticket, asked.proposal.legs[-1]
    day = last.session.trading_day
    ticks = ((ticket.price, asked.strategy.tick(day)), (ticket.hedge_price, Ticks.of(last.product, day).at(Decimal(0))))
    for price, tick in ticks:
        if price is not None and abs(price) < 10**12 and price % tick:
            sentence = _("%(price)s is not a multiple of the tick, %(tick)s.")
            raise RuleRefusal(Code.OFF_TICK, sentence, price=price, tick=tick)


def _accept(asked: StrategyProposal, key: str, fingerprint: str) -> list[Order]:
    ticket, strategy, proposal = asked.ticket, asked.strategy, asked.proposal
    now, market = proposal.standing.now, proposal.standing.market
    order = StrategyOrder.objects.create(
        account_id=proposal.standing.account_id,
        reference=key,
        venue=ticket.venue,
        key=strategy.definition.key,
        name=strategy.definition.name,
        code=strategy.definition.code or "",
        side=strategy.side_name,
        quantity=strategy.units,
        price=ticket.price,
        validity=ticket.validity,
        delta=ticket.delta,
        hedge_price=ticket.hedge_price,
        placed_at=now,
    )
    sessions = [leg.session for leg in proposal.legs]
    if proposal.outlasts_session:  # until a leg expires
        last_days = (
            (leg.contract.terms, day_session(leg.contract.last_trading_day, leg.product.hours)) for leg in proposal.legs
        )
        sessions = [session_of(terms, market.calendar, session.opens) for terms, session in last_days]
    lapses_at = min(session.closes for session in sessions)
    legs = make_orders(proposal, fingerprint=fingerprint, strategy=order, lapses_at=lapses_at)
    venue_named(proposal.rules.venue).send(legs[:1])
    if proposal.rules.venue == PAPER:
        paper_strategies.enter(order, now, market)
    return legs


def review_standing_orders(now: datetime) -> None:
    """As a trading day begins: an order that is good till cancelled stays only while the account could place it."""
    standing_legs = Order.objects.filter(
        status=OrderStatus.WORKING, strategy__validity=Validity.TILL_CANCELLED, placed_at__lt=now
    )
    for leg in standing_legs.order_by("-strategy_id", "id").distinct("strategy_id"):
        with accounts_locked(leg.account_id):
            leg.refresh_from_db()
            supported = False
            with suppress(RuleRefusal):  # for lack of prices, and a check fails closed
                supported = _could_be_placed(Standing.load(leg.account_id, now), leg.strategy_id)
            if not supported:
                life.withdraw(leg, Ending.REVIEW, now)


def _could_be_placed(standing: Standing, strategy_id: int | None) -> bool:
    funds, legs = Funds(standing), [order for order in standing.working if order.strategy == strategy_id]
    if not funds.rules.orders.good_till_cancelled:
        return False
    opening = [funds.contract(leg).product for leg in legs if leg.effect == Effect.OPEN]
    if not opening and not funds.would_raise_risk(legs):
        return True
    if own_limits(standing) or (opening and standing.restrictions.on(RestrictionKind.CLOSING_ONLY, opening)):
        return False
    return funds.covers_its_orders(funds.standard_multiplier)
