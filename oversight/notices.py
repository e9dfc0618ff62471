"""What customers are told. No notice has a link in it: a message with a sign-in link teaches people to be phished."""

from datetime import datetime
from enum import StrEnum

from django.utils.translation import gettext as _

from oversight.models import Notice


class NoticeKind(StrEnum):
    APPLICATION_APPROVED = "application_approved"
    APPLICATION_DECLINED = "application_declined"
    COURSE_APPROVED = "course_approved"
    COURSE_DECLINED = "course_declined"
    ACCOUNT_CLOSED = "account_closed"


def wording(notice: Notice) -> tuple[str, str]:
    """The subject and the text, in the active language."""
    subject, text = {
        NoticeKind.APPLICATION_APPROVED: (
            _("Your futures account is open"),
            _("Your application has been approved. Any MRF balance is now cash in your general account."),
        ),
        NoticeKind.APPLICATION_DECLINED: (
            _("The result of your application"),
            _("We are sorry that we cannot open a futures account for you. We do not disclose our reasons."),
        ),
        NoticeKind.COURSE_APPROVED: (
            _("Your course is changing"),
            _("Your new course applies from trading day %(day)s."),
        ),
        NoticeKind.COURSE_DECLINED: (
            _("The result of your course application"),
            _("We are sorry that we cannot change your course. We do not disclose our reasons."),
        ),
        NoticeKind.ACCOUNT_CLOSED: (
            _("Your futures account has been closed"),
            _("It had not been used for %(months)s months. Its cash is in your general account. You may apply again."),
        ),
    }[NoticeKind(notice.kind)]
    return subject, text % notice.figures


def draft(kind: NoticeKind, event: object, account_id: int, email: str, now: datetime, **figures: object) -> Notice:
    return Notice(
        key=f"{kind}:{event}",
        kind=kind,
        account_id=account_id,
        email=email,
        created_at=now,
        send_after=now if email else None,
        figures={name: str(value) for name, value in figures.items()},
    )


def notify(kind: NoticeKind, event: object, account_id: int, email: str, now: datetime, **figures: object) -> None:
    Notice.objects.bulk_create([draft(kind, event, account_id, email, now, **figures)], ignore_conflicts=True)
