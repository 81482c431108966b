"""Whether a load balancer should send webhooks to this process."""

import threading
from contextlib import suppress
from http import HTTPStatus

from integrations.network.events import Sender, Uplink
from server.base import clock
from server.base.errors import StoreUnavailable
from server.ingest.arrival import Incoming, Source
from server.ingest.pipeline import ingest
from server.ingest.spooling import SpoolingWriter

#: Fewer failures in a row may come from one odd message.
FAILURES_IN_A_ROW = 5
#: A load balancer sends nothing to a process that is not ready, so no webhook could end that state.
FAILURES_COUNT_FOR = 30 * clock.SECOND
_TRIAL = Uplink(Sender("chirpstack", "fffffffffffffffe"), None, b"\0", f_port=1, f_cnt=None)


class _RollBack(Exception):
    """Ends the transaction of a trial."""


class Readiness:
    """Judges by a test write, by a trial frame, and by what became of the latest webhooks."""

    def __init__(self, writer: SpoolingWriter) -> None:
        self._writer = writer
        #: The statuses of the webhooks that have failed since the last accepted one.
        self._failures: list[int] = []
        self._failed_at = 0
        self._needs_trial = True
        self._lock = threading.Lock()

    def note_reply(self, status: int) -> None:
        """Record how a webhook was answered. A sender's own mistake says nothing about us."""
        with self._lock:
            if status >= HTTPStatus.INTERNAL_SERVER_ERROR:
                self._failures = [*self._failures, status][-FAILURES_IN_A_ROW:]
                self._failed_at, self._needs_trial = clock.now(), True
            elif status < HTTPStatus.MULTIPLE_CHOICES:
                self._failures = []

    def check(self) -> None:
        """Raise StoreUnavailable unless a webhook would be accepted now."""
        self._writer.check_ready()
        if self._needs_trial and not self._writer.fault:
            self._try_a_frame()
        is_recent = 0 <= clock.now() - self._failed_at < FAILURES_COUNT_FOR
        if is_recent and len(self._failures) == FAILURES_IN_A_ROW:
            raise StoreUnavailable(f"the last {FAILURES_IN_A_ROW} webhooks failed; the log says why")

    def _try_a_frame(self) -> None:
        """Take a frame through all steps, and keep nothing of it."""
        try:
            with suppress(_RollBack), self._writer.store.write() as connection:
                ingest(connection, [Incoming(_TRIAL, Source(), clock.now())])
                raise _RollBack
        except StoreUnavailable:
            return  # A frame would go to the spool.
        except Exception as error:
            raise StoreUnavailable(f"storing a frame fails with {type(error).__name__}") from error
        with self._lock:
            self._needs_trial = False
            if HTTPStatus.SERVICE_UNAVAILABLE in self._failures:  # That outage is over.
                self._failures = []
