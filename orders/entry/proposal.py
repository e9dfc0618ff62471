"""A request for orders, with its instruments and sessions looked up, as the checks see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from django.utils.translation import gettext as _

from accounts.rules import HouseRules, OrderRules
from basics.cells import narrow
from basics.refusals import RuleRefusal
from ledger.terms import Effect
from market.models import Contract
from market.products import Product
from market.sessions import Session, session_of
from orders.funds.at_latest_prices import Funds
from orders.funds.standing import Standing, WorkingOrder
from orders.terms import Code, OrderType, Ticket


@dataclass(frozen=True)
class Leg:
    reference: str
    ticket: Ticket
    contract: Contract
    session: Session
    is_held: bool  # a step's child, which meets the account's limits only when it is released
    pair: str
    in_strategy: bool = False

    @property
    def product(self) -> Product:
        return self.contract.terms.product

    @property
    def opens(self) -> bool:
        return self.ticket.effect == Effect.OPEN

    def as_working(self) -> WorkingOrder:
        ticket = self.ticket
        terms = (ticket.side, ticket.effect, self.pair, ticket.lots, int(ticket.quantity), (ticket.price,))
        return WorkingOrder(0, self.reference, self.contract.pk, *terms, 0 if self.in_strategy else None)


@dataclass(frozen=True)
class Proposal:
    standing: Standing
    type: str
    legs: Sequence[Leg]
    from_customer: bool = True  # false for a child on its release, which order hours do not hold back
    outlasts_session: bool = False

    @classmethod
    def of(
        cls, standing: Standing, reference: str, type: str, tickets: Sequence[Ticket], *, from_customer: bool = True
    ) -> "Proposal":
        legs = []
        for number, ticket in enumerate(tickets, start=1):
            contract = _contract(standing, ticket.instrument)
            is_held = type in (OrderType.STEP, OrderType.STEP_PAIR) and number > 1
            paired = type == OrderType.PAIR or (type == OrderType.STEP_PAIR and is_held)
            session = session_of(contract.terms, standing.market.calendar, standing.now)
            own = reference if number == 1 else f"{reference}/{number}"
            legs.append(
                Leg(own, ticket, contract, session, is_held, reference if paired else "", type == OrderType.STRATEGY)
            )
        return cls(standing, type, legs, from_customer)

    @cached_property
    def active(self) -> list[Leg]:
        return [leg for leg in self.legs if not leg.is_held]

    @cached_property
    def working(self) -> list[WorkingOrder]:
        return [leg.as_working() for leg in self.active]

    @property
    def house(self) -> HouseRules:
        return self.standing.market.rules_on(self.legs[0].session.trading_day)

    @property
    def rules(self) -> OrderRules:
        return self.house.orders

    @cached_property
    def funds(self) -> Funds:
        return Funds(self.standing, self.working, self.legs[0].session)

    @cached_property
    def only_reduces_risk(self) -> bool:
        """Such a close is always accepted, even under a call or a restriction."""
        if any(leg.opens for leg in self.active):
            return False
        outcomes = [[order] for order in self.working] if self.type == OrderType.PAIR else [self.working]
        return not any(map(self.funds.would_raise_risk, outcomes))


def _contract(standing: Standing, instrument: str) -> Contract:
    market = standing.market
    contract = market.named(narrow(instrument).strip().upper()) if instrument.isprintable() else None
    # One that the published day does not list is known only if it has expired, or the account holds it.
    if contract is None or not (
        market.published is None
        or market.references([contract])[0]
        or contract.last_trading_day < market.published
        or any(lot.contract_id == contract.pk for lot in standing.lots)
    ):
        raise RuleRefusal(Code.UNKNOWN_INSTRUMENT, _("%(name)s is not a listed contract."), name=repr(instrument[:60]))
    return contract
