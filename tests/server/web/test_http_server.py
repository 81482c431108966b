"""The HTTP server in this process, in front of a small application."""

import json
import select
import socket
import ssl
import threading
from contextlib import ExitStack, closing
from http.client import HTTPConnection, HTTPSConnection, IncompleteRead
from itertools import repeat

import pytest
from flask import Flask, Response, request

from server.web import problems
from server.web.inputs import raw_body
from server.web.serving.http_server import HttpServer
from server.web.serving.listener import open_listener
from server.web.serving.wsgi_bridge import MAX_THREADS
from tests.support.certificates import Authority

MIB = 2**20


@pytest.fixture
def app():
    app = Flask(__name__)
    problems.install(app)
    app.stream_closed = threading.Event()

    @app.post("/echo/<name>")
    def echo(name):
        return {"name": name, "query": request.args.to_dict(), "size": len(raw_body(8 * MIB))}

    @app.get("/large")
    def large():
        return bytes(16 * MIB)

    @app.get("/endless")
    def endless():
        response = Response(repeat(bytes(2**16)))
        response.call_on_close(app.stream_closed.set)
        return response

    @app.get("/broken")
    def broken():
        def pieces():
            yield b"first"
            raise RuntimeError("the store failed")

        return Response(pieces())

    return app


@pytest.fixture
def connect(app):
    """Start the server, and return a function that opens a connection to it."""
    listener = open_listener("127.0.0.1", 0, 512)
    listener.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2**16)  # So that a reply stalls soon.
    address = listener.address
    server = HttpServer(app, listener, tls=None, on_malformed=lambda _: None)
    server.start()
    with ExitStack() as stack:

        def connect():
            client = stack.enter_context(closing(HTTPConnection(*address, timeout=30)))
            client.connect()
            return client

        yield connect
    server.begin_stop()
    server.join()


def get(client, path):
    client.request("GET", path)
    return client.getresponse()


def post(client, body=b""):
    client.request("POST", "/echo/a", body)
    return client.getresponse()


def test_the_path_the_query_and_a_large_body_reach_the_route(connect):
    client = connect()
    for body in (bytes(8 * MIB), repeat(bytes(MIB), 8)):
        client.request("POST", "/echo/%C3%A4%20b?x=%26%2B", body)
        reply = client.getresponse()
        assert json.load(reply) == {"name": "ä b", "query": {"x": "&+"}, "size": 8 * MIB}
        assert not reply.will_close


def test_clients_that_do_not_read_a_stream_hold_no_thread(connect):
    stalled = [get(connect(), "/endless") for _ in range(MAX_THREADS + 10)]
    assert post(connect()).status == 200
    assert all(reply.read(10) for reply in stalled)


def test_a_stream_is_closed_when_its_client_disconnects(app, connect, caplog):
    client = connect()
    get(client, "/endless").close()
    client.close()
    assert app.stream_closed.wait(30)
    assert not caplog.records


def test_a_stream_that_fails_does_not_look_complete(connect):
    with pytest.raises(IncompleteRead):
        get(connect(), "/broken").read()


def test_unread_replies_beyond_the_memory_limit_are_dropped_oldest_first(connect):
    oldest, *others = [get(connect(), "/large") for _ in range(9)]
    with pytest.raises((IncompleteRead, ConnectionError)):
        oldest.read()
    assert [len(reply.read()) for reply in others] == [16 * MIB] * 8


def test_a_client_that_stops_reading_is_disconnected(app, monkeypatch, request):
    monkeypatch.setattr("server.web.serving.replies._MAX_STALL_S", 1)
    reply = get(request.getfixturevalue("connect")(), "/endless")
    assert reply.status == 200
    assert app.stream_closed.wait(30)


@pytest.mark.parametrize(
    "head",
    [b"X: " + b"x" * 10_000, b"X: x\r\n" * 100, b"Authorization : secret\r\n\r\n"],
    ids=["long header", "many headers", "malformed"],
)
def test_a_bad_head_is_refused_and_not_logged(connect, caplog, head):
    client = connect().sock
    client.sendall(b"GET /large HTTP/1.1\r\nHost: x\r\n" + head)
    assert client.recv(12)[9:] == b"400"
    assert not caplog.records


def test_a_malformed_webhook_shows_in_the_status_without_its_token(process):
    api = process.start()
    with socket.create_connection(("127.0.0.1", process.port), 30) as client:
        client.sendall(b"POST /v1/webhooks/ttn HTTP/1.1\r\nHost: x\r\nAuthorization : Bearer hush\r\n\r\n")
        reply = client.makefile("rb").read()
    webhooks = api.get("/v1/status")["webhooks"]
    assert (b" 400 " in reply, webhooks["refused"], webhooks["last_refusal"]["from"]) == (
        True,
        1,
        "127.0.0.1",
    )
    assert "not valid HTTP" in process.output
    assert "hush" not in reply.decode() + process.output


def test_at_the_limit_the_longest_idle_connection_gives_way(connect, monkeypatch):
    monkeypatch.setattr("server.web.serving.acceptor.MAX_CONNECTIONS", 3)
    stream, first, second = get(connect(), "/endless"), connect(), connect()
    assert all(post(client).read() for client in (first, second, first))
    assert post(connect()).status == 200
    assert second.sock.recv(1) == b""
    assert post(first).status == 200
    assert len(stream.read(8 * MIB)) == 8 * MIB


def test_at_the_limit_a_stalled_tls_handshake_gives_way(app, monkeypatch, tmp_path):
    monkeypatch.setattr("server.web.serving.acceptor.MAX_CONNECTIONS", 1)
    authority, tls = Authority(tmp_path), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*authority.issue("server"))
    trust = ssl.create_default_context(cafile=authority.file)
    listener = open_listener("127.0.0.1", 0, 512)
    server = HttpServer(app, listener, tls, on_malformed=lambda _: None)
    server.start()
    with ExitStack() as stack:
        stack.callback(server.join)
        stack.callback(server.begin_stop)
        stalled = stack.enter_context(socket.create_connection(listener.address, 20))
        for _ in range(2):  # The second replaces an idle connection whose handshake is complete.
            client = HTTPSConnection(*listener.address, timeout=20, context=trust)
            assert post(stack.enter_context(closing(client))).status == 200
        assert stalled.recv(1) == b""


def test_at_the_limit_a_connection_waits_if_all_others_are_busy(connect, monkeypatch):
    monkeypatch.setattr("server.web.serving.acceptor.MAX_CONNECTIONS", 2)
    monkeypatch.setattr("server.web.serving.idle._MIN_IDLE_S", 0.3)
    first, second = connect(), connect()
    streams = [get(first, "/endless"), get(second, "/endless")]
    third = connect()
    third.request("POST", "/echo/a")
    assert not select.select([third.sock], [], [], 0.6)[0]
    streams[0].close()
    first.close()
    assert third.getresponse().status == 200
