"""Logs, as a JSON object to a line. They hold what happened and how much, and never whose it was."""

import json
import logging
import traceback
from datetime import UTC, datetime
from pathlib import Path
from typing import Self


class Progress(str):
    """A line for staff, which may name customers, with the facts of it that a log may keep."""

    __slots__ = ("event", "facts")
    event: str
    facts: dict[str, object]

    def __new__(cls, line: str, event: str, **facts: object) -> Self:
        self = super().__new__(cls, line)
        self.event, self.facts = event, facts
        return self


def log(event: str, level: int = logging.INFO, **facts: object) -> None:
    logging.getLogger("kakeme").log(level, event, extra={"facts": facts})


def log_progress(line: str) -> None:
    if isinstance(line, Progress):
        logging.getLogger("kakeme").info(line.event, extra={"facts": line.facts})


class JsonFormatter(logging.Formatter):
    """A library's arguments and an exception's message are left out: either may quote a row."""

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "event": record.msg if isinstance(record.msg, str) else type(record.msg).__name__,
            **getattr(record, "facts", {}),
        }
        if record.exc_info and (kind := record.exc_info[0]):
            frames = traceback.walk_tb(record.exc_info[2])
            entry["error"] = f"{kind.__module__}.{kind.__name__}"
            entry["stack"] = [f"{'/'.join(Path(f.f_code.co_filename).parts[-2:])}:{line}" for f, line in frames]
        return json.dumps(entry, ensure_ascii=False, default=str)
