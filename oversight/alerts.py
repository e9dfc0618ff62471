"""E-mail to the staff who watch the system."""

from django.conf import settings
from django.core.mail import send_mail


def alert_staff(subject: str, text: str) -> None:
    """It raises if the e-mail cannot be sent, so that the caller's transaction does not record it as sent."""
    send_mail(f"Kakeme: {subject}", text, None, settings.KAKEME_ALERT_TO)
