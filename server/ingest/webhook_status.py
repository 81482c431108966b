"""The last accepted and refused webhooks. A network server shows its operator little about refusals."""

import logging
import threading
from collections import deque
from typing import TypedDict

from codec.base import Json
from integrations.backoff import is_worth_logging
from server.base import clock
from server.base.metrics import WEBHOOKS_REFUSED

log = logging.getLogger(__name__)

#: The first refusals are all logged.
_ALL_LOGGED = 10
#: This many refusals within an hour are more than a stray request.
_SEVERAL = 3


RefusedWebhook = TypedDict(
    "RefusedWebhook", {"time": str, "route": str, "status": int, "cause": str, "from": str | None}
)


class WebhookStatus:
    def __init__(self) -> None:
        self._count = 0
        self._last: RefusedWebhook | None = None
        self._last_uplink: tuple[int, str | None] | None = None
        self._refused_at: deque[int] = deque(maxlen=_SEVERAL)
        self._logged_at = 0
        self._lock = threading.Lock()

    def note(self, route: str, status: int, cause: str, address: str | None) -> None:
        """Count a refused webhook, and log it unless too many have been logged lately."""
        WEBHOOKS_REFUSED.labels(status).inc()
        now = clock.now()
        with self._lock:
            self._count += 1
            self._refused_at.append(now)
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

    def ongoing_refusal(self, within: int) -> RefusedWebhook | None:
        """Return the last of several refusals, if it is `within` this time or none was accepted since."""
        now = clock.now()
        with self._lock:
            if len(self._refused_at) < _SEVERAL or now - self._refused_at[0] > clock.HOUR:
                return None
            is_last_word = self._last_uplink is None or self._last_uplink[0] < self._refused_at[-1]
            return self._last if is_last_word or now - self._refused_at[-1] < within else None

    def status(self) -> Json:
        accepted = self._last_uplink and {
            "time": clock.rfc3339(self._last_uplink[0]),
            "device": self._last_uplink[1],
        }
        return {"refused": self._count, "last_refusal": self._last, "last_uplink": accepted}
