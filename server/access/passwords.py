"""Hashing passwords with Argon2id. It is slow on purpose, so each process hashes only one at a time."""

import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from pydantic import Field

from server.base.errors import Overloaded

MIN_LENGTH = 8
MAX_LENGTH = 256
NewPassword = Annotated[str, Field(min_length=MIN_LENGTH, max_length=MAX_LENGTH)]
GivenPassword = Annotated[str, Field(max_length=MAX_LENGTH)]

# These are from OWASP's Password Storage Cheat Sheet. One lane leaves the other cores to the webhooks.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
_RUNNING = threading.Lock()
_RUNNING_OR_WAITING = threading.Semaphore(24)


@contextmanager
def hashing_turn() -> Iterator[None]:
    """Wait until the block may hash passwords, or raise Overloaded if too many others are waiting."""
    if not _RUNNING_OR_WAITING.acquire(blocking=False):
        raise Overloaded("too many passwords are being checked; try again in a moment")
    try:
        with _RUNNING:
            yield
    finally:
        _RUNNING_OR_WAITING.release()


def hash_password(password: str) -> str:
    return _HASHER.hash(_normalised(password))


def is_right(password: str, password_hash: str | None) -> bool:
    """Return whether the password has this hash. Without a hash it takes just as long."""
    if password_hash is None:
        hash_password(password)
        return False
    try:
        return _HASHER.verify(password_hash, _normalised(password))
    except (VerificationError, InvalidHashError):
        return False


def _normalised(password: str) -> str:
    """Return one form of the text, since keyboards have several ways to write a letter such as é."""
    return unicodedata.normalize("NFKC", password)
