"""A file lock that each process takes briefly before it writes to SQLite, so that they take turns."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

_POLL_S = 0.002
_WAIT_S = 0.5

if sys.platform == "win32":
    import msvcrt

    def _lock(file: int, acquire: bool) -> None:
        msvcrt.locking(file, msvcrt.LK_NBLCK if acquire else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _lock(file: int, acquire: bool) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if acquire else fcntl.LOCK_UN)


class ProcessLock:
    """A context manager for one thread at a time. It is only for fairness, so it gives up after a short wait.

    It keeps its file open. The `filelock` library opens the file each time, which takes longer than storing a
    frame.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: int | None = None

    def __enter__(self) -> None:
        with suppress(OSError):
            if self._file is None:
                self._path.parent.mkdir(exist_ok=True)
                self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            deadline = time.monotonic() + _WAIT_S
            while time.monotonic() < deadline:
                with suppress(OSError):
                    return _lock(self._file, True)
                time.sleep(_POLL_S)
        return None

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            with suppress(OSError):
                _lock(self._file, False)

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            os.close(file)
