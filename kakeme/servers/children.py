"""Child processes that do not outlive their parent."""

import ctypes
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

_PR_SET_PDEATHSIG = 1


def start(command: Sequence[str | Path], stop_signal: int, **options: Any) -> "subprocess.Popen[bytes]":
    """On Linux the child gets `stop_signal` even if this process is killed outright.

    It has a session of its own, so Ctrl-C reaches only this process, which stops its children in order.
    """
    if sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl
        options["preexec_fn"] = lambda: prctl(_PR_SET_PDEATHSIG, int(stop_signal))
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, **options)


def stop(child: "subprocess.Popen[bytes]", stop_signal: int, patience: float = 60) -> None:
    child.send_signal(stop_signal)
    try:
        child.wait(patience)
    except subprocess.TimeoutExpired:
        child.send_signal(signal.SIGKILL)
        child.wait()
