"""Unreadable bodies: what a valid sender posted but could not be stored, kept for an operator to replay."""

import json
import re
from typing import NamedTuple

from codec.base import Json
from server.base import clock
from server.base.errors import NotFound
from server.model.webhook import WebhookParams
from server.store.spool.file import SpoolFile

KEPT_FOR = 7 * clock.DAY
#: The limits are for each sender, so that one sender's bodies cannot push out another's.
MAX_BODIES = 1000
MAX_BYTES = 32 * 2**20
#: A sender is a token, or else a network server's broker, or else the origin of an entry that was set aside.
_SENDER = """coalesce(
    'token ' || json_extract({0}, '$.by'), 'server ' || json_extract({0}, '$.server'),
    'origin ' || json_extract({0}, '$.origin'), '')"""

#: Where the network servers put session keys. The last quote may be missing from a body that was cut short.
_KEYS = re.compile(
    r'("(?:key|aes_?key|encrypted_?key|app_?s_?key|nwk_?s_?key)"\s*:\s*)"[^"]*"?', re.IGNORECASE
)


class Unreadable(NamedTuple):
    id: int
    received_at: int
    params: WebhookParams
    reason: str
    body: bytes

    def view(self) -> Json:
        return {
            "id": self.id,
            "time": clock.rfc3339(self.received_at),
            "reason": self.reason,
            "bytes": len(self.body),
            **{key: self.params.get(key) for key in ("reader", "event", "server", "by")},
        }

    def text(self) -> str | None:
        """Return the body with any keys masked. A binary body gives None, since its keys cannot be found."""
        text = self.body.decode(json.detect_encoding(self.body), "replace")
        return None if re.search(r"[\x00-\x08\x0e-\x1f]", text) else _KEYS.sub(r'\1"[secret]"', text)


def add(file: SpoolFile, received_at: int, params: WebhookParams, reason: str, body: bytes) -> None:
    """Keep a body, and delete its sender's oldest ones if they are now too many or too large."""
    with file.transaction() as connection:
        connection.execute(
            "INSERT INTO unreadable VALUES (NULL, ?, ?, ?, ?)",
            (received_at, json.dumps(params), reason, body),
        )
        connection.execute(
            f"""DELETE FROM unreadable WHERE id IN (
                SELECT id FROM (
                    SELECT id, row_number() OVER newer AS number, sum(length(body)) OVER newer AS bytes
                    FROM unreadable WHERE {_SENDER.format("way")} = {_SENDER.format(":way")}
                    WINDOW newer AS (ORDER BY id DESC))
                WHERE number > :bodies OR bytes > :bytes)""",
            {"way": json.dumps(params), "bodies": MAX_BODIES, "bytes": MAX_BYTES},
        )


def expire(file: SpoolFile, before: int) -> None:
    """Delete the bodies that arrived before this time."""
    file.run("DELETE FROM unreadable WHERE arrival < ?", before)


def newest(file: SpoolFile, after: int, limit: int) -> list[Unreadable]:
    """Return a page of the bodies, the newest first."""
    rows = file.run("SELECT * FROM unreadable WHERE id < ? ORDER BY id DESC LIMIT ?", after or 2**62, limit)
    return [
        Unreadable(number, received_at, json.loads(params), *rest)
        for number, received_at, params, *rest in rows
    ]


def find(file: SpoolFile, body_id: int) -> Unreadable:
    found = newest(file, body_id + 1, 1) if body_id < 2**62 else []
    if not found or found[0].id != body_id:
        raise NotFound(f"there is no unreadable body {body_id}")
    return found[0]


def discard(file: SpoolFile, body_id: int) -> None:
    file.run("DELETE FROM unreadable WHERE id = ?", body_id)


def move_all(source: SpoolFile, target: SpoolFile) -> None:
    """Move all bodies to another spool, the oldest first."""
    for (body_id,) in source.run("SELECT id FROM unreadable ORDER BY id"):
        kept = find(source, body_id)
        add(target, kept.received_at, kept.params, kept.reason, kept.body)
        discard(source, body_id)


def count(file: SpoolFile) -> int:
    return int(file.run("SELECT count(*) FROM unreadable")[0][0])
