"""A real process on a listening socket that the test holds, as systemd would."""

import os
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from tempfile import TemporaryFile

import pytest

from tests.support.api import ADMIN, Api
from tests.support.load import WEBHOOK, uplink
from tests.support.outages import await_empty_spool
from tests.support.process import environment
from tests.support.waiting import until

#: Does what systemd does between fork and exec. The first argument is the descriptor to pass.
ACTIVATE = """
import os, sys
os.dup2(int(sys.argv[1]), 3)
os.environ.setdefault("LISTEN_PID", str(os.getpid()))
os.environ.setdefault("LISTEN_FDS", "1")
os.execv(sys.executable, [sys.executable, "-m", "server", *sys.argv[2:]])
"""


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener


def activate(process, passed, *arguments, **variables):
    """Start the service with `passed` as its inherited socket."""
    command = [sys.executable, "-c", ACTIVATE, passed.fileno(), "serve", *process.store, *arguments]
    with (process.folder / "output.log").open("wb") as output:
        process.popen = subprocess.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=output,
            cwd=process.folder,
            env=environment(FIELDCODEC_TOKEN=ADMIN, **variables),
            pass_fds=[passed.fileno()],
            start_new_session=True,
        )


def url_of(listener):
    return f"http://127.0.0.1:{listener.getsockname()[1]}"


def test_a_restart_under_continuous_posts_stores_every_one(process, listener):
    url, done = url_of(listener), threading.Event()
    sent = {f"70b3d5e75e00e00{number}": 0 for number in range(6)}

    def post_until_done(device, connection):
        """Post each uplink once. Any failure ends the test, since nothing is retried."""
        http = Api(url).http
        http.headers.update({"Authorization": f"Bearer {ADMIN}", "Connection": connection})
        for number in count(1):
            reply = http.post(url + WEBHOOK, json=uplink(device, number), timeout=60)
            assert reply.status_code in (200, 202)
            sent[device] = number
            if done.wait(0.01):
                return

    def wait_for_more_posts():
        before = dict(sent)
        until(lambda: all(sent[device] > before[device] + 10 for device in sent), 60)

    activate(process, listener)
    with ThreadPoolExecutor(len(sent)) as pool:
        senders = pool.map(post_until_done, sent, ["close", "keep-alive"] * 3)
        try:
            for _ in range(2):
                wait_for_more_posts()
                assert process.stop() == 0
                activate(process, listener)
            wait_for_more_posts()
        finally:
            done.set()
            list(senders)

    api = Api(url)
    await_empty_spool(api)
    for device, last in sent.items():
        assert sorted(event["fCnt"] for event in api.events(device)) == list(range(1, last + 1))


def test_the_address_comes_from_the_socket_also_for_a_reload(process, listener):
    config = process.folder / "config.toml"
    config.write_text(f'host = "localhost"\nport = {process.port}')
    activate(process, listener, "--config", config)
    api = Api(url_of(listener))
    until(lambda: "Listening on" in process.output, 60)
    assert process.output.splitlines() == [f"Listening on {api.url}"]
    assert api.post("/v1/reload")["needs_restart"] == []
    config.write_text('host = "::1"\nport = 1\nworkers = 2')
    assert api.post("/v1/reload")["needs_restart"] == ["workers"]


def test_a_socket_that_is_meant_for_another_process_is_ignored(process, listener):
    activate(process, listener, "--port", process.port, LISTEN_PID=str(os.getpid()))
    until(lambda: "Listening on" in process.output, 60)
    assert process.output.splitlines() == [f"Listening on http://127.0.0.1:{process.port}"]


@pytest.mark.parametrize(
    ("make", "sockets", "cause"),
    [
        (socket.socket, "2", "expected exactly one socket, but LISTEN_FDS is 2"),
        (socket.socket, "1", "the socket is not listening"),
        (lambda: socket.socket(type=socket.SOCK_DGRAM), "1", "the socket is not a TCP socket"),
        (lambda: socket.socket(socket.AF_UNIX), "1", "the socket is not a TCP socket"),
        (TemporaryFile, "1", "file descriptor 3 is not a socket"),
    ],
    ids=["two", "not listening", "udp", "unix", "file"],
)
def test_a_wrong_kind_or_number_of_sockets_stops_the_start(process, make, sockets, cause):
    with make() as passed:
        activate(process, passed, LISTEN_FDS=sockets)
    assert process.popen.wait(60) == 1
    assert f"socket activation: {cause}" in process.output
    assert "Traceback" not in process.output
