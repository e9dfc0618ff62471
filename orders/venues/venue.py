"""Where orders go. A venue is told of new orders and changes; its fills come back through orders/venues/fills.py."""

from collections.abc import Sequence
from typing import Protocol

from basics.database import copy_in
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
        self._instruct(orders, Action.NEW)

    def change(self, order: Order, action: Action) -> bool:
        order.version += 1
        self._instruct([order], action)
        return False

    def _instruct(self, orders: Sequence[Order], action: Action) -> None:
        rows = [(each.pk, each.version, str(action), each.quantity, each.price, each.trigger) for each in orders]
        copy_in(Instruction, ["order_id", "version", "action", "quantity", "price", "trigger"], rows)


def venue_named(name: str) -> Venue:
    return GatewayVenue() if name == GATEWAY else PaperVenue()
