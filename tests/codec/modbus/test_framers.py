import pytest

import codec
from codec.modbus import AsciiFramer, RtuFramer
from tests.codec.examples.modbus import EXCHANGES, NAMES, framed
from tests.support.streams import check_framer

RTU, ASCII, TCP = NAMES


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("side", "direction"), [(0, "downlink"), (1, "uplink")])
def test_frames_survive_split_reads_and_noise(name, side, direction):
    check_framer(lambda: codec.get(name).framer(direction), [framed(name, pdus[side]) for pdus in EXCHANGES])


@pytest.mark.parametrize(("name", "length"), [(RTU, 256), (ASCII, 513), (TCP, 260)])
def test_the_longest_frame(name, length):
    frame = framed(name, "11 FB" + "AB" * 251)
    assert len(frame) == length
    assert codec.get(name).framer("uplink").feed(frame) == [frame]


@pytest.mark.parametrize("name", NAMES)
def test_a_request_with_a_bad_count_reaches_the_server(name):
    frame = framed(name, "03 0000 0000")
    assert codec.get(name).framer("downlink").feed(frame) == [frame]


def test_an_echo_that_contains_a_valid_crc_needs_its_request():
    inner = framed(RTU, "08 0000 1234")
    echo = framed(RTU, inner[1:].hex() + "5678")
    assert RtuFramer("uplink").feed(echo) == [inner]
    framer = RtuFramer("uplink")
    framer.expect(echo)
    assert framer.feed(inner) + framer.settle() == []
    assert framer.feed(echo[len(inner) :]) == [echo]


def test_an_unknown_function_ends_by_silence():
    frame, framer = framed(RTU, "41 010203"), RtuFramer("downlink")
    assert framer.feed(frame[:3]) + framer.feed(frame[3:]) == []
    assert framer.settle() == [frame]
    assert (framer.pending, framer.discarded) == (0, 0)
    assert framer.feed(frame[:-1] + b"\xff") + framer.settle() == []


def test_a_new_request_counts_as_silence():
    framer, earlier, reply = RtuFramer("uplink"), framed(RTU, "83 02"), framed(RTU, "41 03")
    assert framer.feed(earlier) == [earlier]
    framer.expect(framed(RTU, "41"))
    assert framer.feed(reply) + framer.settle() == [reply]


def test_ascii_drops_a_bad_lrc_and_starts_over_at_a_colon():
    framer, good = AsciiFramer("downlink"), b":0f0400010023c9\r\n"
    assert framer.feed(b":0F0400010023C8\r\n:0F04" + good) == [good]
    assert framer.discarded == 22
