"""A relay that adds the quirks of real devices to an independent Modbus TCP server."""

import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field


@dataclass
class Quirks:
    """The relay's settings, and in `requests` and `open_connections` what it has observed."""

    hangs_up: bool = False
    #: The connection is closed after this long without a request.
    idle_s: float | None = None
    #: Requests are ignored for this long after a reply, and after connecting.
    busy_after_reply_s: float = 0
    busy_after_connect_s: float = 0
    #: These two replace the fields in every reply.
    transaction_id: int | None = None
    unit: int | None = None
    dead_units: tuple = ()
    requests: list = field(default_factory=list)
    open_connections: int = 0


@contextmanager
def quirky_relay(quirks, upstream_url):
    """Run the relay in front of the server, and yield its URL."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            quirks.open_connections += 1
            address = ("127.0.0.1", int(upstream_url.rpartition(":")[2]))
            with suppress(OSError), socket.create_connection(address) as upstream:
                self.request.settimeout(quirks.idle_s)
                self.serve(upstream, time.monotonic() + quirks.busy_after_connect_s)
            quirks.open_connections -= 1

        def serve(self, upstream, listens_from):
            while request := self.request.recv(300):
                quirks.requests.append(request)
                if time.monotonic() < listens_from or request[6] in quirks.dead_units:
                    continue
                upstream.sendall(request)
                reply = bytearray(upstream.recv(300))
                if quirks.transaction_id is not None:
                    reply[:2] = quirks.transaction_id.to_bytes(2)
                reply[6] = reply[6] if quirks.unit is None else quirks.unit
                listens_from = time.monotonic() + quirks.busy_after_reply_s
                self.request.sendall(reply)
                if quirks.hangs_up:
                    # Wait briefly, so that an immediate next request is sent before the connection closes.
                    time.sleep(0.005)
                    return

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"tcp://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()
