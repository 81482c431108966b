import pytest

from codec import CodecError
from codec.lorawan.airtime import airtime_ms


@pytest.mark.parametrize(
    ("factor", "bandwidth", "expected"),
    [
        (12, 125_000, 1482.752),
        (11, 125_000, 823.296),
        (10, 125_000, 370.688),
        (9, 125_000, 205.824),
        (8, 125_000, 113.152),
        (7, 125_000, 61.696),
        (7, 250_000, 30.848),
    ],
)
def test_eleven_bytes_at_each_eu868_data_rate(factor, bandwidth, expected):
    assert airtime_ms(11, factor, bandwidth, direction="uplink") == expected


def test_published_check():
    # brocaar/lorawan, airtime/airtime_test.go: a 13-byte frame.
    assert airtime_ms(0, 12, direction="uplink") == 1155.072


def test_a_downlink_has_no_crc():
    # 192 bits make 7 blocks where 208 make 8: (12.25 + 8 + 35) symbols of 1.024 ms.
    assert airtime_ms(11, 7, direction="downlink") == 56.576


@pytest.mark.parametrize(
    "fault",
    [
        {"payload_size": -1},
        {"payload_size": 243},
        {"spreading_factor": 6},
        {"spreading_factor": 13},
        {"bandwidth_hz": 125},
        {"direction": "up"},
    ],
)
def test_limits_are_named(fault):
    with pytest.raises(CodecError, match=next(iter(fault))):
        airtime_ms(**{"payload_size": 242, "spreading_factor": 7, "direction": "uplink", **fault})
