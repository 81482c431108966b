"""Posts uplinks as a network server does: each once, whatever the reply."""

import threading
import time
from collections import Counter
from contextlib import closing, suppress
from datetime import UTC, datetime
from http.client import HTTPConnection, HTTPException
from itertools import count
from typing import NamedTuple

from benchmarks.fleet import data_frame, device_id, uplink
from tests.support.load import WEBHOOK

_THREADS = 10
_SENSORS = 1000
#: Network servers give up after this long.
_TIMEOUT_S = 5
#: Without this pause, the spools could fill faster than they are fed.
_PAUSE_S = 0.2


class Posted(NamedTuple):
    device: str
    f_cnt: int
    payload: str
    #: None if there was no reply.
    status: int | None


class Senders:
    """A context manager that posts as fast as it gets replies. On leaving, it goes on to `total` uplinks."""

    def __init__(self, port, token, total):
        self.posted = []
        self._port = port
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        self._total = total
        self._may_stop = False
        self._numbers = count()
        self._threads = [threading.Thread(target=self._send) for _ in range(_THREADS)]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, error, *_):
        self._may_stop = True
        if error:
            self._total = 0
        for thread in self._threads:
            thread.join()

    @property
    def replies(self):
        return Counter(posted.status for posted in self.posted)

    def _send(self):
        while (number := next(self._numbers)) < self._total or not self._may_stop:
            f_cnt, sensor = divmod(number, _SENSORS)
            frame = data_frame(sensor)
            status = self._post(uplink(sensor, f_cnt, datetime.now(UTC).isoformat(), frame))
            self.posted.append(Posted(device_id(sensor), f_cnt, frame.hex(), status))
            if status != 200:
                time.sleep(_PAUSE_S)

    def _post(self, body):
        with (
            suppress(OSError, HTTPException),
            closing(HTTPConnection("127.0.0.1", self._port, timeout=_TIMEOUT_S)) as connection,
        ):
            connection.request("POST", WEBHOOK, body.encode(), self._headers)
            reply = connection.getresponse()
            reply.read()
            return reply.status
        return None
