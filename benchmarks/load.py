"""A load generator that takes little of the processor itself."""

import selectors
import socket
import time
from typing import NamedTuple

from tests.support.api import ADMIN


class Result(NamedTuple):
    rate: float
    p99_ms: float


def load(port, path, bodies, seconds=3, connections=16, token=ADMIN):
    """POST `bodies` until they or the time run out.

    Any reply but 200 is an error, since a 202 is not yet stored.
    """
    head = f"POST {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n"
    head += "Content-Type: application/json\r\n"
    waits, began, sent_at = [], time.monotonic(), {}

    def send(client):
        if time.monotonic() - began < seconds and (body := next(bodies, None)):
            sent_at[client] = time.monotonic()
            client.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        else:
            selector.unregister(client)
            client.close()

    with selectors.DefaultSelector() as selector:
        for _ in range(connections):
            client = socket.create_connection(("127.0.0.1", port))
            selector.register(client, selectors.EVENT_READ, bytearray())
            send(client)
        while selector.get_map():
            for key, _ in selector.select():
                received = key.fileobj.recv(65536)
                assert received, "the server hung up"
                key.data.extend(received)
                if key.data.rstrip().endswith(b"}"):
                    assert key.data.startswith(b"HTTP/1.1 200"), key.data
                    key.data.clear()
                    waits.append(time.monotonic() - sent_at[key.fileobj])
                    send(key.fileobj)
    return Result(len(waits) / (time.monotonic() - began), 1000 * sorted(waits)[int(0.99 * len(waits))])
