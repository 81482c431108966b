"""The webhook output. It sends each event in its own POST, and serves several devices at once."""

import json
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime
from queue import Empty, SimpleQueue

from codec.base import Json
from integrations.http import HttpError
from integrations.outputs.destination import DONE, Destination, Host, Item, Verdict, Verdicts, by_device
from integrations.outputs.replies import verdict_of
from integrations.outputs.webhook.settings import Settings
from integrations.outputs.webhook.signature import signing_key, standard_headers

__all__ = ["DESTINATION", "Settings"]

_STOP_CHECK_S = 0.1


class _ConcurrentDelivery:
    """Sends items on several threads.

    Each device's items form a partition, which one thread sends in order.
    """

    def __init__(
        self, items: Sequence[Item], send: Callable[[Item], Verdict], finishing: threading.Event
    ) -> None:
        """Once `finishing` is set, no more items are sent."""
        self._finishing = finishing
        self._partitions = deque(by_device(items))
        self._send = send
        self._halted = False
        #: An exception or None means that a thread has ended.
        self._results: SimpleQueue[tuple[Item, Verdict] | Exception | None] = SimpleQueue()

    def run(self, concurrency: int, stopping: threading.Event) -> Verdicts:
        running = min(concurrency, len(self._partitions))
        first_error = None
        try:
            for _ in range(running):
                # An executor is not used, because its threads would delay the process's exit until a stalled
                # request ends.
                threading.Thread(target=self._work, name="webhook", daemon=True).start()
            while running and not stopping.is_set():
                try:
                    result = self._results.get(timeout=_STOP_CHECK_S)
                except Empty:
                    continue
                if isinstance(result, tuple):
                    yield result
                else:
                    running -= 1
                    first_error = first_error or result
        finally:
            self._halted = True
        if first_error:
            raise first_error

    def _work(self) -> None:
        try:
            while partition := self._next_partition():
                self._send_partition(partition)
        except Exception as error:
            self._results.put(error)
        else:
            self._results.put(None)

    def _next_partition(self) -> list[Item]:
        with suppress(IndexError):
            return self._partitions.popleft()
        return []

    def _send_partition(self, partition: list[Item]) -> None:
        for item in partition:
            if self._halted or self._finishing.is_set():
                return
            verdict = self._send(item)
            if verdict.kind in ("outage", "paused"):
                self._halted = True
            self._results.put((item, verdict))
            if not verdict.is_final:
                return


class Webhook(Destination):
    window = 256
    can_be_shared = True

    def __init__(self, settings: Settings) -> None:
        self.wants_readings = settings.format == "readings"
        self._settings = settings
        self._url = settings.target
        self._headers = {"Content-Type": "application/json", **settings.request_headers}
        self._keys = [signing_key(secret) for secret in settings.own_secrets]
        self._secrets = settings.secrets
        self._finishing, self._stopping = threading.Event(), threading.Event()
        self._http = settings.http_client(settings.concurrency)

    def for_other_process(self) -> "Webhook":
        return Webhook(self._settings)

    def start(self, host: Host) -> None:
        self._finishing, self._stopping = threading.Event(), threading.Event()

    def stop_sending(self) -> None:
        self._finishing.set()

    def stop(self) -> None:
        self._stopping.set()
        self._http.close()

    def deliver(self, items: Sequence[Item]) -> Verdicts:
        if not self._stopping.is_set():
            delivery = _ConcurrentDelivery(items, self._post, self._finishing)
            yield from delivery.run(self._settings.concurrency, self._stopping)

    def check_receiver(self) -> str | None:
        """Post a message of the type `test`, and return the reason if the receiver does not accept it."""
        now = datetime.now(UTC).isoformat().replace("+00:00", "Z")
        message = {"type": "test", "id": 0, "revision": 0, "device": None, "time": now, "received_at": now}
        with closing(self._http):
            return self._post(Item(message, device={})).reason or None

    def status(self) -> Json:
        return {"url": self._settings.origin, "signed": bool(self._keys)}

    def _post(self, item: Item) -> Verdict:
        if item.event is None:
            return DONE
        body = json.dumps(item.readings or item.event, separators=(",", ":"), allow_nan=False).encode()
        headers = self._headers | standard_headers(item.event, body, self._keys)
        try:
            reply = self._http.request("POST", self._url, headers=headers, body=body, repeatable=True)
        except HttpError as error:
            return Verdict("outage", str(error))
        return verdict_of(reply, self._secrets)


DESTINATION = Webhook
