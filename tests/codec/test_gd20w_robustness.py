"""Any input gives either a result or a CodecError."""

import json
import random

import pytest

import codec
from codec import CodecError
from tests.codec.gd20w_frames import CONTEXT, DOWNLINKS, UPLINKS

ALARM_REPLY = "06096040020064fc09c430d4000127101d4c003c2af80000"
FRAMES = [
    (direction, bytes.fromhex(wire))
    for direction, wires in (("uplink", [*UPLINKS.values(), ALARM_REPLY]), ("downlink", DOWNLINKS.values()))
    for wire in wires
]
JUNK = [
    *(None, True, False, -1, 0, 7, 256, 2**32, 2**64, 10**307, 10**5000),
    *(0.5, 1e308, -1e308, 5e-324, float("nan"), float("inf")),
    *("", "1", "{x}", "\ud800", "é" * 500, [], [[]], [None], {}, {"\ud800": 1}, {"raw": []}),
]


def decodes(payload, direction, context=CONTEXT):
    try:
        result = codec.decode("gd20w", payload, direction, context)
    except CodecError:
        return False
    data = json.loads(json.dumps(result.data, allow_nan=False))
    if direction == "uplink" or not result.warnings:
        assert codec.encode("gd20w", data, direction, context) == payload
    return True


def corrupted(node):
    """Yield every copy of `node` in which one part is replaced by junk or left out."""
    yield from JUNK
    if isinstance(node, dict):
        for key, child in node.items():
            yield {other: value for other, value in node.items() if other != key}
            yield from (node | {key: junk} for junk in corrupted(child))
    elif isinstance(node, list) and node:
        yield from ([junk, *node[1:]] for junk in corrupted(node[0]))


def test_a_prefix_decodes_only_where_a_shorter_frame_is_legal():
    legal = {0x01: [5, 8], 0x06: [3, 4], 0x07: [29, 31, 33, 35, 37], 0x09: [10, 18, 26, 34, 42]}
    for direction, payload in FRAMES:
        sizes = [size for size in range(len(payload)) if decodes(payload[:size], direction)]
        assert sizes == (legal.get(payload[0], []) if direction == "uplink" else [])


@pytest.mark.parametrize(("direction", "payload"), FRAMES, ids=[payload[:4].hex() for _, payload in FRAMES])
def test_damaged_and_random_frames(direction, payload):
    rng = random.Random(payload)
    decoded = 0
    for _ in range(200):
        damaged = bytes(rng.randrange(256) if rng.random() < 0.15 else byte for byte in payload)
        decoded += decodes(damaged, direction, rng.choice([CONTEXT, None]))
        decodes(payload[:2] + rng.randbytes(rng.randrange(50)), direction)
        decodes(rng.randbytes(rng.randrange(50)), direction)
    assert decoded > 50


@pytest.mark.parametrize(("direction", "payload"), FRAMES, ids=[payload[:4].hex() for _, payload in FRAMES])
def test_junk_in_data(direction, payload):
    for data in corrupted(codec.decode("gd20w", payload, direction, CONTEXT).data):
        try:
            built = codec.encode("gd20w", data, direction, CONTEXT)
        except CodecError as error:
            message = str(error).encode()
        else:
            message = b"built"
            assert decodes(built, direction)
        assert 0 < len(message) < 1000


def test_junk_in_context():
    outcomes = {
        decodes(bytes.fromhex(wire), direction, context)
        for context in corrupted(CONTEXT)
        for direction, wire in (("uplink", UPLINKS["3.2.1"]), ("downlink", DOWNLINKS["4.7.1"]))
    }
    assert outcomes == {True, False}


@pytest.mark.parametrize("limit", [True, "1", float("nan"), 1e308, 10**5000], ids=range(5))
def test_a_limit_must_be_a_usable_number(limit):
    with pytest.raises(CodecError, match=r"context.channels\[0\].max"):
        codec.decode("gd20w", b"\x08\x00\x63", context={"channels": [{"channel": 0, "max": limit}]})
