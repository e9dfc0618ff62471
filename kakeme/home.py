"""KAKEME_HOME: the folder of one installation's data."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from basics.refusals import Refusal

DATA_KEY = "data-key"


def folder() -> Path:
    if chosen := os.environ.get("KAKEME_HOME"):
        return Path(chosen).expanduser().absolute()
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "kakeme"


def inbox() -> Path:
    return Path(os.environ.get("KAKEME_INBOX") or folder() / "inbox").absolute()


def make() -> Path:
    home = folder()
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=home).close()
    except OSError as error:
        raise Refusal(f"Cannot write to {home}: {error.strerror}. Set KAKEME_HOME to another folder.") from error
    return home


def secret_key(name: str = "secret-key") -> str:
    """Made at random on first use, so that no installation runs on a key that others know."""
    path = make() / name
    if not path.exists():
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
            draft.write(secrets.token_urlsafe(50))
            draft.flush()
            os.fsync(draft.fileno())
            with suppress(FileExistsError):  # another command made it first
                path.hardlink_to(draft.name)
    return path.read_text()
