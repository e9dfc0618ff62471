"""Writing a file whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from basics.refusals import Refusal


@contextmanager
def drafted(path: Path) -> Iterator[IO[bytes]]:
    """It takes its name only once it is complete and on the disk. Only its owner can read it."""
    try:
        draft = tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", suffix=".part", delete=False)  # noqa: SIM115
    except OSError as error:
        raise Refusal(f"Cannot write {path}: {error.strerror}.") from error
    try:
        with draft:
            yield draft
            draft.flush()
            os.fsync(draft.fileno())
        Path(draft.name).replace(path)
    finally:
        Path(draft.name).unlink(missing_ok=True)
