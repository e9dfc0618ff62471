"""When the web server and the jobs were seen to be working."""

from datetime import datetime, timedelta

from django.db.models import Max
from django.db.models.functions import Greatest

from oversight.models import Service, Uptime

LONGEST_PAUSE = timedelta(seconds=30)  # between two signs of life, before it counts as an outage


def note(service: Service, now: datetime) -> None:
    if not Uptime.objects.filter(service=service, until__gte=now - LONGEST_PAUSE).update(until=Greatest("until", now)):
        Uptime.objects.create(service=service, since=now, until=now)


def last_seen(service: Service) -> datetime | None:
    latest: datetime | None = Uptime.objects.filter(service=service).aggregate(latest=Max("until"))["latest"]
    return latest


def was_live_by(moment: datetime) -> bool:
    """False for days that are being replayed or caught up, when there were no customers to serve."""
    return Uptime.objects.filter(service=Service.WEB, since__lt=moment).exists()


def had_started_by(moment: datetime) -> bool:
    """The same, of the web server or the scheduled jobs."""
    return Uptime.objects.filter(since__lt=moment).exists()


def outage_in(start: datetime, end: datetime) -> tuple[datetime, datetime] | None:
    """The first time from `start` to `end` that customers could not reach the system."""
    reached = start
    for up in Uptime.objects.filter(service=Service.WEB, until__gte=start, since__lte=end).order_by("since"):
        if up.since - reached > LONGEST_PAUSE:
            return reached, up.since
        reached = max(reached, up.until)
    return (reached, end) if end - reached > LONGEST_PAUSE else None
