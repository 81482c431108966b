"""The last accepted and refused webhooks. A network server shows its operator little about refusals."""

import logging
import threading
from typing import TypedDict

from codec.base import Json
from integrations.backoff import is_worth_logging
from server.base import clock
from server.base.metrics import WEBHOOKS_REFUSED

log = logging.getLogger(__name__)

#: The first refusals are all logged.
_ALL_LOGGED = 10


RefusedWebhook = TypedDict(
    "RefusedWebhook", {"time": str, "route": str, "status": int, "cause": str, "from": str | None}
)


class WebhookStatus:
    def __init__(self) -> None:
        self._count = 0
        self._last: RefusedWebhook | None = None
        self._last_uplink: tuple[int, str | None] | None = None
        self._logged_at = 0
        self._lock = threading.Lock()

    def note(self, route: str, status: int, cause: str, address: str | None) -> None:
        """Count a refused webhook, and log it unless too many have been logged lately."""
        WEBHOOKS_REFUSED.labels(status).inc()
        now = clock.now()
        with self._lock:
            self._count += 1
            self._last = {
                "time": clock.rfc3339(now),
                "route": route,
                "status": status,
                "cause": cause,
                "from": address,
            }
            count = self._count
            if count > _ALL_LOGGED and not is_worth_logging(count) and now - self._logged_at < clock.MINUTE:
                return
            self._logged_at = now
        log.warning(
            "refused an event at %s from %s with %d (%d so far): %r", route, address, status, count, cause
        )

    def note_accepted(self, device: str | None) -> None:
        self._last_uplink = clock.now(), device

    def status(self) -> Json:
        accepted = self._last_uplink and {
            "time": clock.rfc3339(self._last_uplink[0]),
            "device": self._last_uplink[1],
        }
        return {"refused": self._count, "last_refusal": self._last, "last_uplink": accepted}
