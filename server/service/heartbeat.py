"""Calling `heartbeat_url` while the service is healthy, so that an outside monitor notices when it is not."""

import logging
from collections.abc import Callable, Iterable
from contextlib import closing

from integrations.http import HttpClient, HttpError
from server.base import clock
from server.base.periodic import PeriodicTask
from server.config import Config
from server.service.checks import Found
from server.service.watch import Watch

log = logging.getLogger(__name__)

_KEY = "heartbeat"


class Heartbeat:
    def __init__(self, config: Callable[[], Config], watch: Watch) -> None:
        self._config = config
        self._watch = watch
        self._called_at = 0
        self._error: str | None = None
        self._task = PeriodicTask(_KEY, self._work, interval_s=1)

    def start(self) -> None:
        self._task.start()

    def stop(self) -> None:
        self._task.stop(1)

    def step(self) -> None:
        """Call the URL if that is due, the checks are running, and there is no `system` alarm."""
        config, now = self._config(), clock.now()
        is_healthy = now - self._watch.stepped_at < clock.MINUTE and self._watch.alarms <= {_KEY}
        if not config.heartbeat_url:
            self._error = None
        elif is_healthy and not 0 <= now - self._called_at < clock.MINUTE:
            self._called_at = now
            error = _call(config.heartbeat_url.get_secret_value(), HttpClient(proxy=config.proxy))
            if error and error != self._error:
                log.warning("heartbeat_url: %s", error)
            self._error = error

    def check(self) -> Found:
        if self._error:
            yield _KEY, f"the call of heartbeat_url is failing: {self._error}"

    def _work(self) -> Iterable[None]:
        self.step()
        return ()


def _call(url: str, client: HttpClient) -> str | None:
    """Return why the call failed, without any part of the URL."""
    try:
        with closing(client):
            reply = client.request("GET", url)
    except HttpError as error:
        return str(error).partition(": ")[2]
    return None if reply.ok else f"the monitor answered {reply.status}"
