import pytest

import codec
from codec.wisco import WiscoFramer
from tests.codec.examples.wisco import REPLIES, REQUESTS
from tests.support.streams import check_framer


@pytest.mark.parametrize(("direction", "lines"), [("uplink", REPLIES), ("downlink", REQUESTS)])
def test_frames_survive_split_reads_and_noise(direction, lines):
    check_framer(lambda: WiscoFramer(direction), [line + b"\r" for line in lines])


@pytest.mark.parametrize(
    "noise", [b"\xff", b"A", b"AI>1.5,", b"ALL>AI,1;DI,", b"#00RAI\r", b"\n", b"A" * 3000]
)
def test_a_reply_directly_after_noise(noise):
    framer = WiscoFramer("uplink")
    assert framer.feed(noise + b"AI>50.58,1.8\r") == [b"AI>50.58,1.8\r"]
    assert framer.discarded == len(noise)


def test_a_bad_command_is_passed_on_to_be_refused_but_a_truncated_one_is_not():
    assert WiscoFramer("downlink").feed(b"#01XYZ\r#01WD#02RAI\r") == [b"#01XYZ\r", b"#02RAI\r"]


def test_the_longest_reply_fits():
    data = {"reply_to": "read_all", "analog_inputs": [10**31] * 24, "counter": 10**31}
    switches = {"digital_inputs": [True] * 4, "digital_outputs": [True] * 4}
    frame = codec.encode("wisco", data | switches, "uplink").replace(b",", b", ")
    assert WiscoFramer("uplink").feed(frame) == [frame]
