"""AWS's latest destination confirmations. They are in the store, so that every replica can show them."""

from typing import NamedTuple

import sqlalchemy as sa

from codec.base import Json
from integrations.network.others.aws_confirmation import Confirmation
from server.base import clock
from server.store import Store
from server.store.notes import read_note, save_note
from server.store.postgresql import lock_until_commit

MAX_KEPT = 10
#: One sender cannot push out the confirmations of others.
MAX_FROM_ONE_ADDRESS = 3
SHOWN_FOR = clock.DAY
_PART, _KEY = "aws", "confirmations"


class KeptConfirmation(NamedTuple):
    """It is stored as a list of its fields, so their order must not change."""

    received_at: int
    address: str
    arn: str
    token: str

    def view(self) -> Json:
        time = clock.rfc3339(self.received_at)
        return {"time": time, "from": self.address, "arn": self.arn, "token": self.token}


def keep_confirmation(store: Store, confirmation: Confirmation, address: str) -> None:
    """Keep a confirmation, and delete the oldest ones that no longer fit."""
    with store.write() as connection:
        lock_until_commit(connection, "aws confirmations")
        kept = [KeptConfirmation(clock.now(), address, *confirmation), *latest_confirmations(connection)]
        surplus = [entry for entry in kept if entry.address == address][MAX_FROM_ONE_ADDRESS:]
        save_note(connection, _PART, _KEY, [list(entry) for entry in kept if entry not in surplus][:MAX_KEPT])


def latest_confirmations(connection: sa.Connection) -> list[KeptConfirmation]:
    """Return the confirmations of the last day, the newest first."""
    kept = [KeptConfirmation(*fields) for fields in read_note(connection, _PART, _KEY) or ()]
    return [entry for entry in kept if entry.received_at > clock.now() - SHOWN_FOR]
