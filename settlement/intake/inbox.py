"""The inbox folder. An accepted file moves to `done`; a refused one stays, and holds up the steps that need it."""

import fcntl
import time
from collections import defaultdict
from pathlib import Path

from django.db.models import Q

from basics.files import InputFile
from basics.logs import Progress
from basics.refusals import Problems, Refusal
from oversight.trail import Actor
from settlement.day.schedule import HeldFiles, Report
from settlement.intake.imports import import_file
from settlement.intake.kinds import kind_named_by, kinds
from settlement.models import ReceivedFile

SETTLING_SECONDS = 2  # a file changed more recently than this may still be being written
_UNFINISHED_SUFFIXES = (".part", ".tmp", ".filepart", ".crdownload")


def collect(inbox: Path, actor: Actor, report: Report) -> HeldFiles:
    """Imports what has come, in order of dependence, and says what is still there."""
    (inbox / "done").mkdir(parents=True, exist_ok=True)
    held: dict[str, list[str]] = defaultdict(list)
    with (inbox / ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        arrived = [(kind_named_by(path.name), path) for path in sorted(inbox.iterdir()) if _is_offered(path)]
        for kind in (*kinds(), None):
            for path in (path for its_kind, path in arrived if its_kind == kind):
                try:
                    obstacle = _take(kind, path, actor, report)
                except FileNotFoundError:
                    continue  # someone took it back
                except OSError as error:
                    obstacle = f"{path.name} in the inbox cannot be handled: {error.strerror}"
                if obstacle and kind:
                    held[kind].append(obstacle)
    return held


def _is_offered(path: Path) -> bool:
    return path.is_file() and not path.name.startswith((".", "~")) and path.suffix not in _UNFINISHED_SUFFIXES


def _take(kind: str | None, path: Path, actor: Actor, report: Report) -> str | None:
    """Gives the reason if the file has to stay."""
    if abs(time.time() - path.stat().st_mtime) < SETTLING_SECONDS:
        return f"{path.name} is still arriving in the inbox"
    file = InputFile(path.name, path)
    digest = file.digest
    refused = f"{path.name} in the inbox was refused; mend it or take it out"
    # Another file may supply what it lacked, so it is tried again after each one that is accepted.
    latest = ReceivedFile.objects.filter(Q(accepted=True) | Q(name=path.name, digest=digest)).order_by("id").last()
    if latest and not latest.accepted:
        return f"{refused}:\n{latest.detail}"
    try:
        if kind is None:
            raise Problems(path.name).fatal(None, None, "its name does not say what kind of file it is")
        imported = import_file(kind, file, actor)
        report(Progress(f"{path.name}: {imported}", "file imported", kind=kind, digest=digest[:12], new=imported.new))
    except Refusal as error:
        ReceivedFile.objects.filter(name=path.name, digest=digest, accepted=False).delete()
        ReceivedFile.objects.create(
            at=actor.now, name=path.name, kind=kind or "", digest=digest, accepted=False, detail=str(error)
        )
        report(Progress(f"{refused}:\n{error}", "file refused", kind=kind, digest=digest[:12]))
        return f"{refused}:\n{error}"
    path.replace(path.parent / "done" / f"{digest[:12]}-{path.name}")
    return None
