"""Exclusive claims between the processes that share a store. A claim ends with its process."""

import hashlib
from pathlib import Path
from typing import Protocol

from filelock import FileLock, Timeout

from server.errors import StoreUnavailable
from server.store.database import Store


class Claim(Protocol):
    def hold(self) -> bool:
        """Take or keep the claim. Raises StoreUnavailable if it cannot be told who has it."""

    def release(self) -> None: ...


def claim(store: Store, name: str) -> Claim:
    digest = hashlib.sha256(name.encode()).digest()[:8]
    return _FileClaim(Path(f"{store.location}-claims") / digest.hex())


class _FileClaim:
    """It does not use the database, so a locked or full one cannot cost a link its owner."""

    def __init__(self, path: Path) -> None:
        self._lock = FileLock(path, thread_local=False)

    def hold(self) -> bool:
        try:
            if not self._lock.is_locked:
                self._lock.acquire(blocking=False)
        except Timeout:
            return False
        except OSError as error:
            raise StoreUnavailable(f"cannot lock {self._lock.lock_file}: {error.strerror}") from error
        return True

    def release(self) -> None:
        self._lock.release()
