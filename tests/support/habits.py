"""A relay that gives an independent Modbus TCP server the habits of real devices."""

import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field


@dataclass
class Habits:
    hangs_up: bool = False
    idle_s: float | None = None
    rest_s: float = 0
    deaf_for_s: float = 0
    transaction_id: int | None = None
    unit: int | None = None
    dead_units: tuple = ()
    requests: list = field(default_factory=list)
    open_connections: int = 0


@contextmanager
def device_with(habits, upstream_url):
    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            habits.open_connections += 1
            address = ("127.0.0.1", int(upstream_url.rpartition(":")[2]))
            with suppress(OSError), socket.create_connection(address) as upstream:
                self.request.settimeout(habits.idle_s)
                self.serve(upstream, time.monotonic() + habits.deaf_for_s)
            habits.open_connections -= 1

        def serve(self, upstream, listens_from):
            while request := self.request.recv(300):
                habits.requests.append(request)
                if time.monotonic() < listens_from or request[6] in habits.dead_units:
                    continue
                upstream.sendall(request)
                reply = bytearray(upstream.recv(300))
                if habits.transaction_id is not None:
                    reply[:2] = habits.transaction_id.to_bytes(2)
                reply[6] = reply[6] if habits.unit is None else habits.unit
                listens_from = time.monotonic() + habits.rest_s
                self.request.sendall(reply)
                if habits.hangs_up:
                    time.sleep(0.005)  # So that an eager request crosses the hang-up.
                    return

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"tcp://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()
