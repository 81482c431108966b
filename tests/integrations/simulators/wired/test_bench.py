"""The bench and each of its faults, as a plain socket or pyserial sees them."""

import socket
import time

import pytest
import serial

from codec import CodecError
from codec.modbus import RtuFramer
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.device import Delayed, SimulatedDevice
from tests.support.waiting import until

READ_UNIT_1, READ_UNIT_2 = bytes.fromhex("01 04 0000 0002 71cb"), bytes.fromhex("02 04 0000 0002 71f8")


class Unit(SimulatedDevice):
    def __init__(self, unit, *answers, greeting=()):
        self.unit, self.answers, self.greeting = unit, answers, greeting
        self.unsolicited, self.was_disconnected = [], False

    def framer(self):
        return RtuFramer("downlink")

    def answer(self, frame, now):
        if frame[0] != self.unit:
            raise CodecError("for another unit")
        return self.answers

    def connected(self, now):
        return self.greeting

    def disconnected(self, now):
        self.was_disconnected = True

    def tick(self, now):
        return [self.unsolicited.pop()] if self.unsolicited else []


def opened(bench):
    return serial.serial_for_url(bench.url.replace("tcp:", "socket:"), timeout=10)


def connected(bench):
    return socket.create_connection(("127.0.0.1", bench.port), timeout=10)


@pytest.fixture(params=[False, True], ids=["tcp", "pty"])
def bench(request):
    with Bench([Unit(1, b"one\r\n!"), Unit(2, b"two")], pty=request.param) as bench:
        yield bench


@pytest.fixture
def port(bench):
    with opened(bench) as port:
        yield port


def test_each_device_answers_for_itself_and_frames_are_recorded_once(bench, port):
    before = time.monotonic()
    port.write(READ_UNIT_2 + READ_UNIT_1[:3])
    assert port.read(3) == b"two"
    port.write(READ_UNIT_1[3:])
    assert port.read(6) == b"one\r\n!"
    second, first = bench.received
    assert (second.frame, first.frame) == (READ_UNIT_2, READ_UNIT_1)
    assert before < second.at <= bench.sent[0].at < first.at


def test_a_request_is_found_behind_noise_that_looks_like_a_long_frame(port):
    port.write(bytes.fromhex("01 10 0000 0040 80") + READ_UNIT_2)
    assert port.read(3) == b"two"


def test_pieces_are_sent_with_gaps(bench, port):
    bench.faults.pieces = True
    port.write(READ_UNIT_1)
    assert port.read(6) == b"one\r\n!"
    assert time.monotonic() - bench.sent[0].at >= 0.055


def test_the_echo_and_then_noise_come_before_the_answer(bench, port):
    bench.faults.echo, bench.faults.noise = True, 1024
    port.write(READ_UNIT_2)
    seen = port.read(8 + 1024 + 3)
    assert (seen[:8], seen[8 + 1024 :]) == (READ_UNIT_2, b"two")


def test_a_late_answer_is_overtaken(bench, port):
    bench.faults.late_once_s = 0.2
    port.write(READ_UNIT_1 + READ_UNIT_2)
    assert port.read(9) == b"twoone\r\n!"
    assert bench.sent[1].at - bench.received[0].at >= 0.2


def test_a_dead_unit_does_not_affect_the_others(bench, port):
    bench.faults.dead = [bench.devices[0]]
    port.write(READ_UNIT_1 + READ_UNIT_2)
    assert port.read(3) == b"two"


def test_replies_during_the_silent_fault_are_lost(bench, port):
    bench.faults.silent = True
    port.write(READ_UNIT_1)
    until(lambda: bench.received)
    bench.faults.silent = False
    port.write(READ_UNIT_2)
    assert port.read(3) == b"two"


def test_the_port_disappears_and_returns_under_the_same_name(bench, port):
    until(lambda: bench.connections)
    bench.down()
    with pytest.raises(serial.SerialException):
        port.read(1)
    with pytest.raises(serial.SerialException):
        opened(bench)
    assert bench.devices[0].was_disconnected
    bench.up()
    with opened(bench) as again:
        again.write(READ_UNIT_2)
        assert again.read(3) == b"two"


def test_joined_frames_arrive_in_one_read():
    with Bench([Unit(1, b"a", Delayed(b"b", 0.05))]) as bench, connected(bench) as peer:
        bench.faults.joined = True
        peer.sendall(READ_UNIT_1)
        assert peer.recv(9) == b"ab"


def test_a_peer_sees_the_greeting_unsolicited_frames_and_a_reset():
    unit = Unit(1, greeting=[b"hello"])
    with Bench([unit]) as bench, connected(bench) as peer:
        assert peer.recv(9) == b"hello"
        unit.unsolicited.append(b"news")
        assert peer.recv(9) == b"news"
        bench.reset()
        with pytest.raises(ConnectionResetError):
            peer.recv(9)


def test_the_pty_replaces_no_file_and_leaves_none(tmp_path):
    path = tmp_path / "tty"
    with Bench([], pty=path):
        assert path.is_char_device()
    assert not path.is_symlink()
    path.write_text("mine")
    with pytest.raises(FileExistsError), Bench([], pty=path):
        pass
    assert path.read_text() == "mine"
