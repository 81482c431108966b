"""An HTTP server that records requests, and sends the replies that a test sets."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.do_POST()

    def do_POST(self):
        length = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(length)
        if len(body) < length:  # The client has disconnected.
            self.close_connection = True
            return
        self.server.requests.append((self.path, self.headers, body))
        answer = self.server.choose(self, body)
        with suppress(OSError):
            if callable(answer):
                self.close_connection = True
                answer(self.wfile)
                return
            status, headers, body = answer
            self.send_response(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def handle(self):
        self.server.connections.append(self.client_address)
        with suppress(OSError):
            super().handle()

    def log_message(self, *_):
        pass


class KeepAliveHandler(Handler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True


@contextmanager
def web_server(tls=None, keep_alive=False):
    """Yield a running server.

    Its `answer` is a status, headers and a body, or a function that writes to the stream.
    `choose(handler, body)` may be replaced to answer each request differently.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), KeepAliveHandler if keep_alive else Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        server.requests, server.connections, server.answer = [], [], (200, {}, b"")
        server.choose = lambda *_: server.answer
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
