"""Actions on customers, their applications and their money."""

from typing import Any

from django.utils.translation import gettext_lazy as _

from accounts import applications, restrictions
from accounts.logins import issue_password
from accounts.models import Account, Application, CourseChange, Decision, Restriction
from desk.actions import forms
from desk.actions.base import Action, always, with_reason
from ledger import opening
from ledger.models import Withdrawal, WithdrawalStatus
from margin.models import Liquidation, LiquidationStatus
from orders import courses
from orders.closing_out import recovery
from orders.funds import transfers
from oversight.roles import Role
from oversight.trail import Actor
from settlement.day.liquidation import release, release_all, waive

_REVIEWERS, _RESTRICTORS = [Role.COMPLIANCE], [Role.RISK, Role.COMPLIANCE]
_OPERATIONS = [Role.OPERATIONS]


def _undecided(request: Application | CourseChange) -> bool:
    return request.decided_at is None


def _pending(withdrawal: Withdrawal) -> bool:
    return withdrawal.status == WithdrawalStatus.PENDING


def _impose(subject: None, data: dict[str, Any], actor: Actor) -> None:
    restrictions.impose(Restriction(**data | {"since": data["since"] or actor.now}), actor)


def _sets_margin(restriction: Restriction | None, data: Any) -> bool:
    return (restriction.kind if restriction else data["kind"]) in restrictions.MARGIN_KINDS


def _sell(account: Account, data: dict[str, Any], actor: Actor) -> None:
    recovery.record_securities_sale(account, data["key"], data["proceeds"], data["reason"], actor)


ACTIONS = [
    Action(
        "approve-application", _("Approve"), _REVIEWERS, Application, with_reason(opening.approve), applies=_undecided
    ),
    Action(
        "decline-application",
        _("Decline"),
        _REVIEWERS,
        Application,
        with_reason(applications.decline),
        applies=_undecided,
    ),
    Action(
        "call-for-interview",
        _("Call for an interview"),
        _REVIEWERS,
        Application,
        with_reason(applications.call_for_interview),
        applies=lambda application: application.status == Decision.PENDING,
    ),
    Action(
        "record-interview",
        _("Record the interview"),
        _REVIEWERS,
        Application,
        with_reason(applications.record_interview),
        applies=lambda application: application.status == Decision.INTERVIEW,
    ),
    Action(
        "approve-course", _("Approve"), _RESTRICTORS, CourseChange, with_reason(courses.approve), applies=_undecided
    ),
    Action(
        "decline-course", _("Decline"), _RESTRICTORS, CourseChange, with_reason(courses.decline), applies=_undecided
    ),
    Action(
        "restrict",
        _("Impose a restriction"),
        _RESTRICTORS,
        Restriction,
        _impose,
        forms.RestrictionForm,
        on_row=False,
        needs_approval=_sets_margin,
    ),
    Action(
        "lift",
        _("Lift"),
        _RESTRICTORS,
        Restriction,
        with_reason(restrictions.lift),
        applies=lambda restriction: restriction.lifted_at is None,
        needs_approval=_sets_margin,
    ),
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
    Action(
        "pay", _("Record as paid"), _OPERATIONS, Withdrawal, with_reason(transfers.pay_withdrawal), applies=_pending
    ),
    Action(
        "cancel-withdrawal",
        _("Cancel"),
        _OPERATIONS,
        Withdrawal,
        with_reason(transfers.cancel_withdrawal),
        applies=_pending,
    ),
    Action(
        "cancel-orders", _("Cancel orders for a deficit"), _OPERATIONS, Account, with_reason(recovery.cancel_orders)
    ),
    Action(
        "cancel-withdrawals",
        _("Cancel withdrawals for a deficit"),
        _OPERATIONS,
        Account,
        with_reason(recovery.cancel_withdrawals),
    ),
    Action("sell-securities", _("Record a sale of securities"), _OPERATIONS, Account, _sell, forms.SaleForm),
    Action(
        "password",
        _("Issue a first password"),
        [Role.ADMINISTRATOR],
        Account,
        with_reason(issue_password),
        gives_secret=True,
    ),
]
