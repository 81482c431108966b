"""A TCP proxy that can drop traffic without either end noticing."""

import socket
import threading
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit


class Relay(BaseRequestHandler):
    def handle(self):
        self.dead = self.server.dropping
        self.server.relays.append(self)
        with suppress(OSError), socket.create_connection(self.server.target) as upstream:
            self.ends = (self.request, upstream)
            back = threading.Thread(target=self.pump, args=(upstream, self.request), daemon=True)
            back.start()
            self.pump(self.request, upstream)
            back.join()

    def pump(self, source, sink):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while chunk := source.recv(65536):
                if self.dead:
                    self.server.dropped += chunk
                else:
                    sink.sendall(chunk)
        if not self.dead:
            self.cut()

    def cut(self):
        for end in getattr(self, "ends", ()):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class Proxy(ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, url):
        super().__init__(("127.0.0.1", 0), Relay)
        parts = urlsplit(url)
        self.target = (parts.hostname, parts.port)
        self.url = parts._replace(netloc=f"127.0.0.1:{self.server_address[1]}").geturl()
        self.relays, self.dropping, self.dropped = [], False, bytearray()

    def drop(self):
        """Silently discard everything that either end sends, including the closing of a connection."""
        self.dropping = True
        for relay in self.relays:
            relay.dead = True

    def stop_dropping(self):
        """Let new connections work. Existing ones stay dead, as if a firewall had forgotten them."""
        self.dropping = False

    def cut(self):
        for relay in self.relays:
            relay.cut()


@contextmanager
def proxy_to(url):
    with Proxy(url) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
            proxy.cut()
