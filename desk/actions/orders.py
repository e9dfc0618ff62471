"""Orders that staff place and cancel for a customer."""

from django.utils.translation import gettext_lazy as _

from accounts.models import Account
from desk.actions.base import OPERATIONS, Action, with_reason
from orders.closing_out import recovery

ACTIONS = [
    Action("cancel-orders", _("Cancel orders for a deficit"), OPERATIONS, Account, with_reason(recovery.cancel_orders)),
]
