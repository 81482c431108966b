"""One event in each POST, for several devices at once."""

import json
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue

from codec.base import Json
from integrations.http import HttpClient, HttpError
from integrations.outputs.destination import DONE, Destination, Host, Item, Verdict, Verdicts, by_device
from integrations.outputs.replies import verdict_of
from integrations.outputs.webhook.settings import Settings
from integrations.outputs.webhook.signature import key_of, standard_headers

__all__ = ["DESTINATION", "Settings"]

_LOOK_EVERY_S = 0.1


class _Round:
    """A device's items form a lane, which one thread sends in order."""

    def __init__(self, items: Sequence[Item], send: Callable[[Item], Verdict]) -> None:
        self._lanes = deque(by_device(items))
        self._send = send
        self._halted = False
        #: None says that a thread has ended.
        self._results: SimpleQueue[tuple[Item, Verdict] | Exception | None] = SimpleQueue()

    def run(self, concurrency: int, stopping: threading.Event) -> Verdicts:
        working = min(concurrency, len(self._lanes))
        fault = None
        try:
            for _ in range(working):
                # An executor's threads would hold up the process's exit until a stalled request ends.
                threading.Thread(target=self._work, name="webhook", daemon=True).start()
            while working and not stopping.is_set():
                try:
                    result = self._results.get(timeout=_LOOK_EVERY_S)
                except Empty:
                    continue
                if isinstance(result, tuple):
                    yield result
                else:
                    working -= 1
                    fault = fault or result
        finally:
            self._halted = True
        if fault:
            raise fault

    def _work(self) -> None:
        try:
            while lane := self._next_lane():
                self._send_lane(lane)
        except Exception as error:
            self._results.put(error)
        else:
            self._results.put(None)

    def _next_lane(self) -> list[Item]:
        with suppress(IndexError):
            return self._lanes.popleft()
        return []

    def _send_lane(self, lane: list[Item]) -> None:
        for item in lane:
            if self._halted:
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
        settings.read_tls_files()
        self._settings = settings
        self._url = settings.target
        self._headers = {"Content-Type": "application/json", **settings.request_headers}
        self._keys = [key_of(secret) for secret in settings.signing_secrets]
        self._secrets = settings.secrets
        self._stopping = threading.Event()
        self._http = HttpClient(
            timeout_s=settings.timeout_s,
            ca_file=settings.ca_file,
            cert_file=settings.cert_file,
            key_file=settings.key_file,
            proxy=settings.proxy,
            connections=settings.concurrency,
        )

    def for_helper(self) -> "Webhook":
        return Webhook(self._settings)

    def start(self, host: Host) -> None:
        self._stopping = threading.Event()

    def stop(self) -> None:
        self._stopping.set()
        self._http.close()

    def deliver(self, items: Sequence[Item]) -> Verdicts:
        if not self._stopping.is_set():
            yield from _Round(items, self._post).run(self._settings.concurrency, self._stopping)

    def status(self) -> Json:
        return {"url": self._settings.origin, "signed": bool(self._keys)}

    def _post(self, item: Item) -> Verdict:
        if item.event is None:
            return DONE
        body = json.dumps(item.event, separators=(",", ":"), allow_nan=False).encode()
        headers = self._headers | standard_headers(item.event, body, self._keys)
        try:
            reply = self._http.request("POST", self._url, headers=headers, body=body, repeatable=True)
        except HttpError as error:
            return Verdict("outage", str(error))
        return verdict_of(reply, self._secrets)


DESTINATION = Webhook
