"""What holds a step up. It is kept in PostgreSQL, so that it binds the job, the command line and the console alike."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from basics.files import InputFile, readable_name
from ledger.trading_day import TradingDay
from settlement.models import EndOfDay, Hold, ReceivedFile

GATEWAY = "gateway"


class Obstacle(NamedTuple):
    """Why a file has to stay in the inbox."""

    kind: str
    reason: str
    refused: bool = True


def note(inbox: Path, obstacles: Mapping[str, Obstacle], now: datetime) -> None:
    """`obstacles` has every file that is left in that inbox, by name."""
    standing = Hold.objects.filter(inbox=readable_name(str(inbox)), ended_at=None)
    before = {hold.name: Obstacle(hold.kind, hold.reason, hold.refused) for hold in standing}
    if changed := [name for name in {*before, *obstacles} if before.get(name) != obstacles.get(name)]:
        standing.filter(name__in=changed, refused=False).delete()
        standing.filter(name__in=changed).update(ended_at=now)
        Hold.objects.bulk_create(
            Hold(inbox=readable_name(str(inbox)), name=name, since=now, **obstacles[name]._asdict())
            for name in sorted(changed)
            if name in obstacles
        )


def standing(now: datetime) -> list[Hold]:
    """With the jobs stopped, nobody looks at the inbox, so a hold whose file has been dealt with is ended here."""
    holds = list(Hold.objects.filter(ended_at=None).order_by("pk"))
    ended = [hold.pk for hold in holds if _has_been_dealt_with(hold)]
    Hold.objects.filter(pk__in=ended).update(ended_at=now)
    return [hold for hold in holds if hold.pk not in ended]


def in_force(now: datetime, besides: Mapping[str, Sequence[str]] | None = None) -> dict[str, list[str]]:
    """The reasons, by kind of file."""
    reasons = defaultdict(list, {kind: list(each) for kind, each in (besides or {}).items()})
    for hold in standing(now):
        reasons[hold.kind] += [hold.reason] * (hold.reason not in reasons[hold.kind])
    return reasons


def _has_been_dealt_with(hold: Hold) -> bool:
    """Taken out, or imported by hand as it now stands. An inbox that this machine cannot see proves neither."""
    try:
        path = next((each for each in Path(hold.inbox).iterdir() if readable_name(each.name) == hold.name), None)
        imported = ReceivedFile.objects.filter(accepted=True, name=hold.name)
        return path is None or (
            imported.exists() and imported.filter(digest=InputFile(hold.name, path).digest).exists()
        )
    except OSError:
        return False


def awaited_for_the_close(day: TradingDay) -> list[str]:
    """What the firm has listed in checks.close_needs, and has not come since the day session ended."""
    awaited = []
    for need in day.house.on(day.date).checks.close_needs:
        if need == GATEWAY and not EndOfDay.objects.filter(day=day.date).exists():
            awaited.append(f"the gateway has not reported the end of {day.date}")
        elif need != GATEWAY and not ReceivedFile.objects.filter(kind=need, accepted=True, at__gte=day.closes).exists():
            awaited.append(f"no {need} file has come since the day session of {day.date} ended")
    return awaited
