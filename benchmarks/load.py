"""A load generator that uses little CPU time itself."""

import selectors
import socket
import time
from collections import Counter
from contextlib import suppress
from itertools import cycle, islice
from typing import NamedTuple

from tests.support.api import ADMIN


class Result(NamedTuple):
    rate: float
    p99_ms: float
    #: The number of replies by status. None counts the requests that a dying server cut off.
    replies: Counter


def load(port, path, bodies, seconds=3, connections=16, token=ADMIN):
    """POST `bodies` until they or the time run out. Any status except 200 is an error, even 202."""
    result = balanced_load([port], path, bodies, seconds, connections, token)
    assert result.replies.keys() == {200}, result.replies
    return result


def balanced_load(ports, path, bodies, seconds, connections, token):
    """Post to several servers. Like a load balancer, retry on the next one if a request is cut off."""
    head = f"POST {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n"
    head += "Content-Type: application/json\r\n"
    waits, began, posted, replies, turns = [], time.monotonic(), {}, Counter(), cycle(ports)

    def connect():
        for port in islice(turns, len(ports)):
            with suppress(ConnectionError):
                client = socket.create_connection(("127.0.0.1", port))
                selector.register(client, selectors.EVENT_READ, bytearray())
                return client
        raise ConnectionError("no server listens")

    def close(client):
        selector.unregister(client)
        client.close()

    def post(client, body):
        posted[client] = body, time.monotonic()
        with suppress(ConnectionError):  # The next read will show the error.
            client.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())

    def post_next(client):
        if time.monotonic() - began < seconds and (body := next(bodies, None)):
            post(client, body)
        else:
            close(client)

    with selectors.DefaultSelector() as selector:
        for _ in range(connections):
            post_next(connect())
        while selector.get_map():
            for (client, _, _, reply), _ in selector.select():
                received = b""
                with suppress(ConnectionError):
                    received = client.recv(65536)
                reply.extend(received)
                if not received:
                    replies[None] += 1
                    close(client)
                    post(connect(), posted.pop(client)[0])
                elif reply.rstrip().endswith(b"}"):
                    replies[int(reply[9:12])] += 1
                    reply.clear()
                    waits.append(time.monotonic() - posted[client][1])
                    post_next(client)
    p99_ms = 1000 * sorted(waits)[int(0.99 * len(waits))]
    return Result(len(waits) / (time.monotonic() - began), p99_ms, replies)
