"""Single exchanges, against a peer that sends fixed bytes."""

import socket
import threading
import time
from contextlib import contextmanager

import pytest

from codec.modbus import RtuFramer
from integrations.bridge.echo import EchoFilter
from integrations.bridge.errors import LineDown, NoReply
from integrations.bridge.line import Line, Request
from integrations.bridge.settings import PortSettings

READ = bytes.fromhex("01 03 0000 0001 840a")
ONE, TWO = bytes.fromhex("01 03 02 0001 7984"), bytes.fromhex("01 03 02 0002 3985")
OTHER_UNIT = bytes.fromhex("02 03 02 0000 fc44")
WRITE = bytes.fromhex("01 06 0001 0003 980b")


def read():
    return Request(READ, RtuFramer(), lambda frame: frame[:3] == ONE[:3], rtu=True)


def write():
    return Request(WRITE, RtuFramer(), lambda frame: frame == WRITE, rtu=True)


@contextmanager
def scripted(*script, **keys):
    """Yield a line to a peer that runs one list of steps per request: bytes to send or seconds to wait."""

    def serve():
        with listener.accept()[0] as peer:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for steps in script:
                peer.recv(len(READ), socket.MSG_WAITALL)
                for step in steps:
                    peer.sendall(step) if isinstance(step, bytes) else time.sleep(step)
            peer.recv(1)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        with Line.open(PortSettings(url=f"tcp://127.0.0.1:{listener.getsockname()[1]}", **keys)) as line:
            yield line
        thread.join(5)


def test_another_units_frame_in_the_same_read_is_ignored():
    with scripted([OTHER_UNIT + ONE]) as line:
        assert line.exchange(read()) == ONE
        assert line.counts["stray_frames"] == 1


def test_a_second_frame_in_the_same_read_does_not_answer_the_next_request():
    with scripted([ONE + ONE], [TWO]) as line:
        assert [line.exchange(read()), line.exchange(read())] == [ONE, TWO]


def test_noise_that_looks_like_a_long_frame_does_not_hide_the_reply():
    with scripted([bytes.fromhex("01 03 f0") + ONE]) as line:
        assert line.exchange(read()) == ONE
        assert line.counts["noise_bytes"] == 3


def test_the_next_request_waits_for_a_late_reply():
    with scripted([0.8, ONE], [TWO], timeout_s=0.4, late_reply_s=30) as line:
        with pytest.raises(NoReply, match=r"^no reply within 0.4 s"):
            line.exchange(read())
        assert line.exchange(read()) == TWO
        assert line.counts["late_replies"] == 1


def test_a_reply_that_is_held_back_until_the_next_request_does_not_answer_it():
    with scripted([], [ONE, 0.05, TWO], timeout_s=0.5, late_reply_s=0.05) as line:
        with pytest.raises(NoReply):
            line.exchange(read())
        assert line.exchange(read()) == TWO


def test_a_long_reply_on_a_slow_line_may_exceed_the_timeout():
    # At 50 baud the request takes 1.6 s, and each byte of the reply 0.2 s.
    with scripted([1.2, ONE[:6], 0.9, ONE[6:]], baud=50, timeout_s=0.1) as line:
        assert line.exchange(read()) == ONE


def test_bytes_that_make_no_frame_point_to_the_line_settings():
    with scripted([b"\xfe\x80\xfe"], timeout_s=0.4) as line, pytest.raises(NoReply, match="baud rate"):
        line.exchange(read())


def test_an_echo_in_pieces_is_not_a_writes_reply():
    script = [b"\x00" + WRITE[:3], 0.1, WRITE[3:]], [WRITE + WRITE]
    with scripted(*script, echo=True, timeout_s=0.5, late_reply_s=0) as line:
        with pytest.raises(NoReply):
            line.exchange(write())
        assert line.exchange(write()) == WRITE


def test_a_frame_before_the_echo_is_not_the_reply():
    with scripted([ONE + READ + TWO], echo=True) as line:
        assert line.exchange(read()) == TWO


def test_a_missing_echo_points_to_the_setting():
    with scripted([ONE], echo=True, timeout_s=0.2) as line, pytest.raises(NoReply, match="no echo"):
        line.exchange(read())


def test_a_closed_line_raises_line_down():
    with scripted() as line:
        line.close()
        with pytest.raises(LineDown, match="not open"):
            line.exchange(read())


@pytest.mark.parametrize("cut", range(30))
def test_echoes_are_removed_wherever_the_stream_is_cut(cut):
    echo = EchoFilter()
    for frame in (b"lost\r", b"~**\r", WRITE):
        echo.expect(frame)
    stream = b"\x01~**\r" + WRITE + WRITE + ONE
    assert b"".join([*echo.feed(stream[:cut]), *echo.feed(stream[cut:])]) == b"\x01" + WRITE + ONE


def test_a_reply_between_the_echoes_of_its_request_and_a_keep_alive_is_accepted():
    request, reply, keep_alive = b"$01M\r", b"!01WDT-03\r", b"~**\r"
    echoes = EchoFilter()
    echoes.expect(request)
    echoes.expect(keep_alive)
    assert echoes.feed(b"old" + request + reply + keep_alive, request) == (b"old", reply)
