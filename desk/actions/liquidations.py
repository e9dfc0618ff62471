"""Deciding on liquidations."""

from django.utils.translation import gettext_lazy as _

from desk.actions.base import (
    Action,
    always,
    with_reason,
)
from margin.models import Liquidation, LiquidationStatus
from oversight.roles import Role
from settlement.day.liquidation import release, release_all, waive

ACTIONS = [
    Action(
        "waive",
        _("Waive the liquidation"),
        [Role.RISK],
        Liquidation,
        with_reason(waive),
        applies=lambda liquidation: liquidation.ended_at is None,
        needs_approval=always,
    ),
    Action(
        "release",
        _("Go ahead"),
        [Role.RISK],
        Liquidation,
        with_reason(release),
        applies=lambda liquidation: liquidation.status == LiquidationStatus.HELD,
    ),
    Action(
        "release-all",
        _("Go ahead with all that are held"),
        [Role.RISK],
        Liquidation,
        lambda _subject, data, actor: release_all(data["reason"], actor),
        on_row=False,
        needs_approval=always,
    ),
]
