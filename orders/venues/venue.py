"""Where orders go. A venue is told of new orders and changes; its fills come back through orders/venues/fills.py."""

from collections.abc import Sequence
from typing import Protocol

from orders.models import Action, Instruction, Order

PAPER, GATEWAY = "paper", "gateway"


class Venue(Protocol):
    def send(self, orders: Sequence[Order]) -> None: ...

    def change(self, order: Order, action: Action) -> bool:
        """True if the amendment or the cancellation has taken effect, false if the venue has yet to confirm it."""


class PaperVenue:
    """Its book is the working orders themselves, which orders/venues/paper.py matches with the feed."""

    def send(self, orders: Sequence[Order]) -> None:
        pass

    def change(self, order: Order, action: Action) -> bool:
        return True


class GatewayVenue:
    """The firm's own exchange connection, which collects from an outbox and reports to orders/venues/gateway.py."""

    def send(self, orders: Sequence[Order]) -> None:
        Instruction.objects.bulk_create(self._instruction(order, Action.NEW) for order in orders)

    def change(self, order: Order, action: Action) -> bool:
        order.version += 1
        self._instruction(order, action).save()
        return False

    def _instruction(self, order: Order, action: Action) -> Instruction:
        terms = {"quantity": order.quantity, "price": order.price, "trigger": order.trigger}
        return Instruction(order=order, version=order.version, action=action, **terms)


def venue_named(name: str) -> Venue:
    return GatewayVenue() if name == GATEWAY else PaperVenue()
