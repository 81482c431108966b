"""The key that encrypts the stored secrets. It is kept in a file, so that no copy of the store has it."""

import base64
import hmac
import json
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from cryptography.fernet import Fernet, InvalidToken

from server.base.errors import Conflict, Invalid
from server.base.files import read_file

MIN_KEY_LENGTH = 32


class Key:
    def __init__(self, text: bytes) -> None:
        #: It tells keys apart, and reveals nothing of them.
        self.id = hmac.digest(text, b"id", "sha256").hex()[:16]
        self._fernet = Fernet(base64.urlsafe_b64encode(hmac.digest(text, b"secrets", "sha256")))

    def encrypt(self, values: list[str]) -> str:
        return self._fernet.encrypt(json.dumps(values).encode()).decode()

    def decrypt(self, token: str) -> list[str] | None:
        """Return the values, or None if they were encrypted with another key or are damaged."""
        with suppress(InvalidToken, ValueError):
            return list(json.loads(self._fernet.decrypt(token)))
        return None


def read_key(path: Path) -> Key | None:
    """Return the key, or None if its file does not exist. Raise Conflict if the file cannot be used."""
    with suppress(OSError):  # Reading it gives the reason.
        if not path.exists():
            return None
    try:
        text = read_file(path).strip()
    except Invalid as error:
        raise Conflict(f"the key file cannot be used: {error}") from None
    if len(text) < MIN_KEY_LENGTH:
        raise Conflict(
            f"the key file {path} must hold {MIN_KEY_LENGTH} or more random characters "
            "(if there is no good copy, delete it to get a new key)"
        )
    return Key(text)


def create_key(path: Path) -> Key:
    """Create a key file that only its owner can read. If another process is faster, return that one's key."""
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", encoding="ascii", dir=path.parent) as draft:
            draft.write(f"{secrets.token_urlsafe(MIN_KEY_LENGTH)}\n")
            draft.flush()
            os.fsync(draft.fileno())
            # Unlike a rename, a link never replaces a file.
            with suppress(FileExistsError):
                os.link(draft.name, path)
        _sync_folder(path.parent)
    except OSError as error:
        raise Conflict(f"cannot create the key file {path}: {error.strerror}") from None
    if key := read_key(path):
        return key
    raise Conflict(f"the key file {path} is a link to a file that does not exist")


def _sync_folder(folder: Path) -> None:
    """Make the new name durable, so that a power cut cannot leave secrets without their key."""
    with suppress(OSError):  # Windows cannot open a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
