import pytest

from codec.dcon import DconFramer
from tests.codec.examples.dcon import examples
from tests.support.streams import check_framer


@pytest.mark.parametrize("checksum", [False, True])
@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_frames_survive_split_reads_and_noise(direction, checksum):
    frames = list(
        dict.fromkeys(
            frame for _, frame_direction, frame, _ in examples(checksum) if frame_direction == direction
        )
    )
    check_framer(lambda: DconFramer(direction, checksum), frames[::3])
    assert DconFramer(direction, checksum).feed(b"".join(frames)) == frames


@pytest.mark.parametrize("noise", [b"\xff\x00", b"junk", b"\n", b"!01D1.B", b"!01", b">", b"!" * 500])
def test_a_reply_directly_after_noise(noise):
    framer = DconFramer("uplink")
    assert framer.feed(noise + b"!011\r") == [b"!011\r"]
    assert framer.discarded == len(noise)


def test_a_command_directly_after_a_truncated_one():
    assert DconFramer("downlink").feed(b"~01E1$012\r") == [b"$012\r"]


def test_an_echo_and_a_bad_checksum_are_noise():
    assert DconFramer("uplink", checksum=True).feed(b"$012B7\r!0183\r!0182\r") == [b"!0182\r"]


def test_a_command_beyond_the_limits_is_passed_on_to_be_refused():
    assert DconFramer("downlink").feed(b"~017F\r") == [b"~017F\r"]
