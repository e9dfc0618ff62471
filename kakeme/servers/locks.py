"""The lock files through which commands share one embedded server. The kernel frees them when a process dies.

gate    held while anyone starts, stops, joins or leaves the server
users   held, shared, by every command that is using it
keeper  held by the keeper process for as long as it lives
"""

import fcntl
from dataclasses import dataclass
from pathlib import Path
from typing import IO


@dataclass(frozen=True)
class ServerFiles:
    home: Path
    server: str

    def path(self, suffix: str) -> Path:
        return self.home / "servers" / f"{self.server}.{suffix}"

    def lock(self, name: str, mode: int = fcntl.LOCK_EX) -> IO[bytes]:
        """Waits for the lock. Closing the file frees it."""
        file = self.path(name).open("ab")
        try:
            fcntl.flock(file, mode)
        except BaseException:
            file.close()
            raise
        return file

    def is_free(self, name: str) -> bool:
        try:
            self.lock(name, fcntl.LOCK_EX | fcntl.LOCK_NB).close()
        except BlockingIOError:
            return False
        return True
