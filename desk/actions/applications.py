"""Deciding applications and changes of course."""

from django.utils.translation import gettext_lazy as _

from accounts import applications
from accounts.models import Application, CourseChange, Decision
from desk.actions.base import COMPLIANCE, RISK_OR_COMPLIANCE, Action, with_reason
from ledger import opening
from orders import courses


def _undecided(request: Application | CourseChange) -> bool:
    return request.decided_at is None


ACTIONS = [
    Action(
        "approve-application", _("Approve"), COMPLIANCE, Application, with_reason(opening.approve), applies=_undecided
    ),
    Action(
        "decline-application",
        _("Decline"),
        COMPLIANCE,
        Application,
        with_reason(applications.decline),
        applies=_undecided,
    ),
    Action(
        "call-for-interview",
        _("Call for an interview"),
        COMPLIANCE,
        Application,
        with_reason(applications.call_for_interview),
        applies=lambda application: application.status == Decision.PENDING,
    ),
    Action(
        "record-interview",
        _("Record the interview"),
        COMPLIANCE,
        Application,
        with_reason(applications.record_interview),
        applies=lambda application: application.status == Decision.INTERVIEW,
    ),
    Action(
        "approve-course",
        _("Approve"),
        RISK_OR_COMPLIANCE,
        CourseChange,
        with_reason(courses.approve),
        applies=_undecided,
    ),
    Action(
        "decline-course",
        _("Decline"),
        RISK_OR_COMPLIANCE,
        CourseChange,
        with_reason(courses.decline),
        applies=_undecided,
    ),
]
