"""The interface to one place that messages are sent to."""

import hashlib
from typing import Protocol

from integrations.outputs.notify.failures import Failure
from integrations.outputs.notify.messages import Message


class Target(Protocol):
    #: What errors call the target. It holds no secret.
    name: str
    #: `key` identifies the target across restarts. Release 0.1.0 kept one state for each `url_key`.
    key: str
    url_key: str
    #: The longest body that the service accepts.
    max_body_length: int

    def send(self, message: Message) -> Failure | None:
        """Send the message, and return the failure if there is one. Any thread may call this."""


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def name_and_key(address: str, server: str, user: str | None) -> tuple[str, str]:
    """Return the name and the key of an e-mail address.

    A new password, or a change to the other addresses, must not make it a new recipient.
    """
    return f"{address} through the mail server {server}", digest(f"{user} {server} {address.lower()}")
