"""The fast paths give the plain parser's values, order, warnings and errors."""

import json
import random

import pytest

import codec
from codec.gd20w import fast
from codec.gd20w.scaling import Sensor
from codec.gd20w.uplink_decoding import decode_uplink
from codec.modbus import fast as modbus_fast
from codec.modbus.checksums import crc
from codec.modbus.frames import RTU
from codec.schema import parse


def outcome(work, *arguments):
    try:
        result = work(*arguments)
    except codec.CodecError as error:
        return error.errors
    return json.dumps(result if isinstance(result, dict) else [result.data, result.warnings])


def damaged(frame, chance):
    at = chance.randrange(len(frame))
    harms = [frame[:at], frame + b"\0", frame[:at] + chance.randbytes(1) + frame[at + 1 :]]
    return chance.choice([frame] * 3 + harms)


def test_gd20w():
    chance, taken = random.Random(1), 0
    for _ in range(1500):
        limits = [
            sorted(round(chance.uniform(-9, 9) * 10 ** chance.randint(-2, 9), 3) for _ in "ab")
            for _ in range(6)
        ]
        channels = [{"channel": n, "min": a, "max": b, "unit": "bar"} for n, (a, b) in enumerate(limits)]
        chance.choice(channels).pop(chance.choice(["unit", "min", "none", "none"]), None)
        numbers = chance.sample(range(6), chance.randint(1, 6))
        body = b"".join(bytes([n]) + chance.randint(0, 15_300).to_bytes(2) for n in numbers)
        frame = damaged(bytes([chance.choice([1, 2]), chance.randint(0, 33)]) + body, chance)
        context = {"channels": channels}
        plain = outcome(decode_uplink, frame, Sensor.model_validate(context))
        assert outcome(codec.decode, "gd20w", frame, "uplink", context) == plain
        taken += fast.decode_data(frame, fast.known_from(context)) is not None
    assert 400 < taken < 1100


def test_a_context_that_changes_between_calls():
    frame, channel = bytes.fromhex("0104011254"), {"channel": 1, "min": 0, "max": 12, "unit": "bar"}
    context = {"channels": [channel]}
    assert codec.decode("gd20w", frame, context=context).data["readings"][0]["value"] == 2.6304
    channel["max"] = 120
    assert codec.decode("gd20w", frame, context=context).data["readings"][0]["value"] == 26.304
    channel["channel"] = True
    with pytest.raises(codec.CodecError):
        codec.decode("gd20w", frame, context=context)


def test_rtu_replies(monkeypatch):
    chance, replies, slow = random.Random(1), modbus_fast.RegisterReplies(), []
    monkeypatch.setattr(modbus_fast, "parse", lambda *given: slow.append(1) or parse(*given))
    for _ in range(1500):
        size = chance.choice([2, 4, 96])
        content = damaged(
            bytes([chance.randint(0, 1), chance.choice([1, 3, 4, 4]), size]) + chance.randbytes(size), chance
        )
        frame = damaged(content + crc(content), chance)
        assert outcome(replies.parse, frame) == outcome(parse, RTU["uplink"], frame)
    assert len(slow) < 1200
