"""The combination of fills that decides buying power, in words fit for a customer."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from django.utils.translation import gettext as _

from basics.money import figure
from ledger.terms import Effect, Side
from market.models import Contract
from orders.funds.at_latest_prices import Funds
from orders.funds.standing import WorkingOrder


class Fill(NamedTuple):
    """Of an order, or of one leg of a strategy."""

    order: WorkingOrder
    contract: Contract
    lots: int

    @property
    def order_id(self) -> int | None:
        """None for an order that is only being proposed."""
        return self.order.id or None

    def __str__(self) -> str:
        order, price = self.order, self.order.prices[0]
        words = {
            "side": Side(order.side).label,
            "effect": Effect(order.effect).label,
            "name": self.contract.terms.label,
        }
        numbers = {"lots": figure(self.lots), "quantity": figure(order.quantity)}
        if self.lots == order.quantity:
            said = _("%(name)s: %(side)s %(effect)s × %(lots)s") % (words | numbers)
        else:
            said = _("%(name)s: %(side)s %(effect)s, only %(lots)s of its %(quantity)s") % (words | numbers)
        notes = [] if self.order_id else [_("this order")]
        if order.strategy is not None:
            notes.append(_("a strategy's leg"))
        elif price is not None:
            notes.append(_("limit %(price)s") % {"price": figure(price)})
        return _("%(order)s (%(notes)s)") % {"order": said, "notes": _(", ").join(notes)} if notes else said


@dataclass(frozen=True)
class WorstFills:
    fills: list[Fill]  # oldest first
    allowance: int
    has_orders: bool

    @classmethod
    def of(cls, funds: Funds, multiplier: Decimal | None = None) -> "WorstFills":
        worst = funds.worst_case(multiplier)
        lots = {leg.order: filled for leg, filled in worst.fills}
        fills = [
            Fill(each, funds.contract(each), lots[each.reference]) for each in funds.orders if each.reference in lots
        ]
        return cls(fills, worst.allowance, bool(funds.orders))

    @property
    def is_bound(self) -> bool:
        return self.allowance > 0

    @property
    def heading(self) -> str:
        """The fills follow it."""
        if not self.has_orders:
            return _("There are no working orders, so only the positions count.")
        if not self.fills:
            return _("Any of the orders may fill or not. The most margin is needed if none does.")
        return _("Any of the orders may fill or not. The most margin is needed if these fill, and no others:")

    @property
    def about_the_bound(self) -> str:
        sentence = _(
            "The orders could fill in too many ways to try each. This is the worst that we found, and the order "
            "requirement includes %(yen)s yen more, so that it is enough for any of them."
        )
        return sentence % {"yen": figure(self.allowance)} if self.is_bound else ""

    @property
    def explanation(self) -> str:
        """All of it, a line for each part."""
        return "\n".join(filter(None, [self.heading, *(f"• {fill}" for fill in self.fills), self.about_the_bound]))
