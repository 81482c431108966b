"""The Modbus server alone, with pymodbus, mbpoll and raw frames."""

import socket
import subprocess
import threading
import time
from contextlib import ExitStack, suppress

import pytest

from codec.base import CodecError
from codec.validation import validated
from integrations.outputs import open_server
from integrations.outputs.modbus.connections import MAX_CLIENTS
from integrations.outputs.points import Point
from integrations.outputs.settings import OutputSettings
from tests.support.plc import GOOD, INVALID, STALE, UNSCALED, Plc
from tests.support.ports import free_port, is_listening
from tests.support.programs import find_program
from tests.support.waiting import until

NEVER = 65535
READ_ONE = bytes.fromhex("1501 0000 0006 01 04 0000 0001")


def point(slot, value, quality="good", age_s=0):
    measured = None if age_s is None else time.time() - age_s
    return Point(slot, f"d/{slot}", "d", "d", str(slot), str(slot), None, value, measured, quality)


def settings(**keys):
    return validated(OutputSettings, {"name": "plc", "kind": "modbus"} | keys)


@pytest.fixture
def serve():
    """Return a function that starts a server, and returns it with a PLC."""
    with ExitStack() as stack:

        def serve(*points, **keys):
            plc = Plc(free_port())
            server = open_server(settings(listen=f"127.0.0.1:{plc.port}", **keys))
            server.start(points)
            stack.callback(server.stop)
            stack.callback(plc.close)
            return server, plc

        yield serve


def connect(plc, source="127.0.0.1"):
    return socket.create_connection(("127.0.0.1", plc.port), 10, (source, 0))


def exchange(client, request):
    """Return the reply, or nothing if the server ends the connection."""
    with suppress(ConnectionError):
        client.sendall(request)
        return client.recv(1000)
    return b""


def test_mbpoll_reads_floats_and_cannot_write(serve):
    _, plc = serve(point(0, 2.5), point(1, -40, "stale", age_s=7230))

    def mbpoll(options, *values):
        command = [find_program("mbpoll"), "-0", "-1", "-o", "10", "-p", str(plc.port), *options.split()]
        result = subprocess.run([*command, "127.0.0.1", *values], capture_output=True, text=True)
        return " ".join((result.stdout + result.stderr).split())

    assert "[0]: 2.5" in mbpoll("-t 3:float -B -r 0")
    assert "[4]: -40" in mbpoll("-t 3:float -B -r 4")
    assert "[6]: 1 [7]: 120" in mbpoll("-t 3 -r 6 -c 2")
    assert "[8]: nan" in mbpoll("-t 3:float -B -r 8")
    assert "Illegal function" in mbpoll("-t 4 -r 0", "7")
    assert "Illegal function" in mbpoll("-t 0 -r 0", "1")


def test_what_each_kind_of_value_reads_as(serve):
    cases = [
        ((0.0, "good"), (0, GOOD, 0)),
        ((True, "good", 90), (1, GOOD, 1)),
        ((False, "good", -30), (0, GOOD, 0)),
        ((3.4e38, "stale", 50 * 86400), (3.4e38, STALE, NEVER)),
        (("off", "good"), (0, GOOD, 0)),
        (("on", "good"), (1, GOOD, 0)),
        (("flashing", "stale"), (2, STALE, 0)),
        (("12", "good"), (None, INVALID, 0)),
        ((-3.5e38, "good"), (None, INVALID, 0)),
        ((10**400, "stale"), (None, INVALID, 0)),
        ((float("inf"), "good"), (None, INVALID, 0)),
        ((float("nan"), "good"), (None, INVALID, 0)),
        ((None, "unscaled"), (None, UNSCALED, 0)),
        ((None, "invalid", None), (None, INVALID, NEVER)),
    ]
    _, plc = serve(*(point(slot, *given) for slot, (given, _) in enumerate(cases)))
    assert [plc.point(4 * slot) for slot in range(len(cases))] == [expected for _, expected in cases]
    assert plc.point(4 * len(cases)) == plc.point(0, unit_id=247) == (None, INVALID, NEVER)


def test_the_age_grows_without_an_update(serve, monkeypatch):
    _, plc = serve(point(0, 1))
    assert plc.point(0).age == 0
    later = time.time() + 125
    monkeypatch.setattr(time, "time", lambda: later)
    assert plc.point(0).age == 2


def test_points_continue_in_the_next_unit(serve):
    server, plc = serve(point(0, 1), point(16383, 2), point(16384, 3))
    assert server.locate(16383, "") == {"unit_id": 1, "address": 65532}
    assert server.locate(16384, "") == {"unit_id": 2, "address": 0}
    places = [(0, 1), (65532, 1), (0, 2), (0, 0), (0, 255)]
    assert [plc.point(*place).value for place in places] == [1, 2, 3, 1, 1]


def test_a_read_may_begin_and_end_inside_points(serve):
    _, plc = serve(*(point(slot, 1.0, age_s=60 * slot + 1) for slot in range(40)))
    registers = [register for slot in range(40) for register in (0x3F80, 0, GOOD, slot)]
    for address, count in ((3, 125), (2, 1), (5, 6)):
        assert plc.read_input_registers(address, count=count).registers == registers[address:][:count]


def test_every_other_request_is_refused(serve):
    _, plc = serve(point(0, 1.0))
    # The specification's order of checks is function (1), quantity (3), and then address (2).
    cases = {
        "01 03 0000 0001": "01 83 01",
        "01 05 0000 ff00": "01 85 01",
        "01 06 0000 0007": "01 86 01",
        "01 0f 0000 0001 01 01": "01 8f 01",
        "01 10 0000 0001 02 0007": "01 90 01",
        "01 16 0000 0000 0007": "01 96 01",
        "01 17 0000 0001 0000 0001 02 0007": "01 97 01",
        "01 08 0004 0000": "01 88 01",
        "01 04 0000 0000": "01 84 03",
        "01 04 ffff 007e": "01 84 03",
        "01 04 0000": "01 84 03",
        "01 04 0000 0001 00": "01 84 03",
        "01 04 ffff 0002": "01 84 02",
        "f8 04 0000 0001": "f8 84 0a",
    }
    with connect(plc) as client:
        for request, reply in cases.items():
            message = bytes.fromhex(request)
            frame = bytes.fromhex(f"1501 0000 {len(message):04x}") + message
            assert exchange(client, frame) == bytes.fromhex(f"1501 0000 0003 {reply}"), request
    assert plc.point(0) == (1, GOOD, 0)


def test_requests_may_be_split_and_joined(serve):
    _, plc = serve(point(0, 1.0))
    with connect(plc) as client, client.makefile("rb") as replies:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for piece in (*(bytes([byte]) for byte in READ_ONE), b"\0\2" + READ_ONE[2:] + READ_ONE):
            client.sendall(piece)
        expected = "".join(f"{number} 0000 0005 01 04 02 3f80" for number in ("1501", "0002", "1501"))
        assert replies.read(33) == bytes.fromhex(expected)


@pytest.mark.parametrize("start", ["0001 0001 0006", "0001 0000 00ff", "0001 0000 0001", b"GET / ".hex()])
def test_what_is_not_a_frame_ends_the_connection(serve, start):
    _, plc = serve()
    with connect(plc) as client:
        assert exchange(client, bytes.fromhex(start)) == b""


def test_only_allowed_clients_are_served(serve):
    server, plc = serve(point(0, 1), allow=["127.0.0.2", "127.0.1.0/24"])
    for source, is_served in (("127.0.0.2", True), ("127.0.1.9", True), ("127.0.0.3", False)):
        with connect(plc, source) as client:
            assert bool(exchange(client, READ_ONE)) == is_served
    assert server.status()["last_refused"] == "127.0.0.3"


def test_stalled_clients_delay_nobody(serve):
    server, plc = serve(point(0, 1))
    with connect(plc) as halfway, connect(plc) as deaf:
        halfway.sendall(READ_ONE[:8])
        deaf.settimeout(0.2)
        with suppress(TimeoutError):  # Until all buffers are full.
            while True:
                deaf.sendall(bytes.fromhex("0001 0000 0006 01 04 0000 007d") * 1000)
        server.update([point(0, 2)])
        assert plc.point(0).value == 2
        server.stop()
        assert (halfway.recv(1), is_listening(plc.port)) == (b"", False)


def test_a_host_with_too_many_connections_loses_only_its_own(serve):
    server, plc = serve(point(0, 1))
    with ExitStack() as stack:
        idle = stack.enter_context(connect(plc, "127.0.0.2"))
        many = [stack.enter_context(connect(plc)) for _ in range(MAX_CLIENTS + 4)]
        assert exchange(many[-1], READ_ONE)
        assert exchange(idle, READ_ONE)
        assert [bool(exchange(client, READ_ONE)) for client in many] == [False] * 5 + [True] * (
            MAX_CLIENTS - 1
        )
        assert server.status()["clients"] == MAX_CLIENTS
    until(lambda: server.status()["clients"] == 0)


def test_a_read_never_mixes_two_versions(serve):
    versions = [point(0, 1.1), point(0, -777.7, "stale", age_s=610)]
    server, plc = serve(versions[0])
    done, seen = threading.Event(), []

    def change():
        while not done.wait(0.0001):
            versions.reverse()
            server.update(versions[:1])

    threading.Thread(target=change).start()
    try:
        while len(seen) < 300 or len(set(seen)) < 2:
            seen.append(plc.point(0))
    finally:
        done.set()
    assert set(seen) == {(1.1, GOOD, 0), (-777.7, STALE, 10)}


def test_it_listens_on_loopback_by_default():
    assert settings().address == ("127.0.0.1", 1502)
    assert settings(listen="[::1]:502").address == ("::1", 502)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"listen": "0.0.0.0:502"}, "allow: is required"),
        ({"listen": "localhost:502"}, "listen: must be an IP address and a port"),
        ({"listen": "127.0.0.1:70000"}, "listen: must be an IP address and a port"),
        ({"allow": ["10.0.0.5/24"]}, r"allow\[0\]: must be an IP address or a network"),
        ({"types": ["data"]}, "types: does not apply"),
    ],
)
def test_bad_settings(keys, message):
    with pytest.raises(CodecError, match=message):
        settings(**keys)
