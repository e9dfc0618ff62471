"""Imposing and lifting restrictions."""

from typing import Any

from django.utils.translation import gettext_lazy as _

from accounts import restrictions
from accounts.models import Restriction
from desk.actions.base import (
    RISK_OR_COMPLIANCE,
    Action,
    with_reason,
)
from desk.actions.forms import RestrictionForm
from oversight.trail import Actor


def _impose(subject: None, data: dict[str, Any], actor: Actor) -> None:
    restrictions.impose(Restriction(**data | {"since": data["since"] or actor.now}), actor)


def _sets_margin(restriction: Restriction | None, data: Any) -> bool:
    return (restriction.kind if restriction else data["kind"]) in restrictions.MARGIN_KINDS


ACTIONS = [
    Action(
        "restrict",
        _("Impose a restriction"),
        RISK_OR_COMPLIANCE,
        Restriction,
        _impose,
        RestrictionForm,
        on_row=False,
        needs_approval=_sets_margin,
    ),
    Action(
        "lift",
        _("Lift"),
        RISK_OR_COMPLIANCE,
        Restriction,
        with_reason(restrictions.lift),
        applies=lambda restriction: restriction.lifted_at is None,
        needs_approval=_sets_margin,
    ),
]
