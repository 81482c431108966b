"""The fast paths give the same values, key order, warnings and errors as the plain parsers."""

import json
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import codec
from codec.gd20w import fast
from codec.gd20w.scaling import Sensor
from codec.gd20w.uplink_decoding import decode_uplink
from codec.modbus import fast as modbus_fast
from codec.modbus.checksums import crc
from codec.modbus.frames import RTU
from codec.schema import parse


def outcome(function, *arguments):
    try:
        result = function(*arguments)
    except codec.CodecError as error:
        return error.errors
    return json.dumps(result if isinstance(result, dict) else [result.data, result.warnings])


def damaged(frame, rng):
    at = rng.randrange(len(frame))
    damaged_frames = [frame[:at], frame + b"\0", frame[:at] + rng.randbytes(1) + frame[at + 1 :]]
    return rng.choice([frame] * 3 + damaged_frames)


def test_the_gd20w_fast_path_agrees_with_the_plain_decoder():
    rng, fast_count = random.Random(1), 0
    for _ in range(1500):
        limits = [
            sorted(round(rng.uniform(-9, 9) * 10 ** rng.randint(-2, 9), 3) for _ in "ab") for _ in range(6)
        ]
        channels = [{"channel": n, "min": a, "max": b, "unit": "bar"} for n, (a, b) in enumerate(limits)]
        rng.choice(channels).pop(rng.choice(["unit", "min", "none", "none"]), None)
        numbers = rng.sample(range(6), rng.randint(1, 6))
        body = b"".join(bytes([n]) + rng.randint(0, 15_300).to_bytes(2) for n in numbers)
        frame = damaged(bytes([rng.choice([1, 2]), rng.randint(0, 33)]) + body, rng)
        context = {"channels": channels}
        plain = outcome(decode_uplink, frame, Sensor.model_validate(context))
        assert outcome(codec.decode, "gd20w", frame, "uplink", context) == plain
        fast_count += fast._decode_data(frame, fast._validate_context(context)) is not None
    assert 400 < fast_count < 1100


def test_a_context_that_changes_between_calls():
    frame, channel = bytes.fromhex("0104011254"), {"channel": 1, "min": 0, "max": 12, "unit": "bar"}
    context = {"channels": [channel]}
    assert codec.decode("gd20w", frame, context=context).data["readings"][0]["value"] == 2.6304
    channel["max"] = 120
    assert codec.decode("gd20w", frame, context=context).data["readings"][0]["value"] == 26.304
    channel["channel"] = True
    with pytest.raises(codec.CodecError):
        codec.decode("gd20w", frame, context=context)


def test_sensors_with_the_same_ranges_share_a_cache_entry():
    def context(time, highest=12):
        notes = {"range_source": "sensor", "range_time": time, "unit_source": "sensor", "unit_time": time}
        return {
            "channels": [{"channel": n, "min": 0, "max": highest, "unit": "bar"} | notes for n in range(6)]
        }

    first_time, second_time = "2026-03-10T08:16:42.318204Z", "2026-03-11T09:00:00.000001Z"
    assert fast._validate_context(context(first_time)) is fast._validate_context(context(second_time))
    frame = bytes.fromhex("0104011254")
    assert (
        codec.decode("gd20w", frame, context=context(first_time, 120)).data["readings"][0]["value"] == 26.304
    )
    with pytest.raises(codec.CodecError, match="max"):
        codec.decode("gd20w", frame, context=context(first_time, "12"))


def test_the_rtu_fast_path_agrees_with_the_schema(monkeypatch):
    rng, replies, slow = random.Random(1), modbus_fast.RegisterReplies(), []
    monkeypatch.setattr(modbus_fast, "parse", lambda *given: slow.append(1) or parse(*given))
    for _ in range(1500):
        size = rng.choice([2, 4, 96])
        content = damaged(
            bytes([rng.randint(0, 1), rng.choice([1, 3, 4, 4]), size]) + rng.randbytes(size), rng
        )
        frame = damaged(content + crc(content), rng)
        assert outcome(replies.parse, frame) == outcome(parse, RTU["uplink"], frame)
    assert len(slow) < 1200


CHANNEL = {"channel": 1, "min": 0, "max": 12, "unit": "bar"}
RAW = '_CHANNEL, "raw" / c.Int16ub), most'
# The first call lets the RTU fast path learn the layout. The plain parsers are then removed, so the second
# call can succeed only on a fast path.
WITHOUT_THE_PARSER = """
import json, sys, codec, codec.gd20w, codec.modbus.fast
call = sys.argv[1], bytes.fromhex(sys.argv[2]), "uplink", json.loads(sys.argv[3])
codec.decode(*call)
codec.gd20w.fast.decode_uplink = codec.modbus.fast.parse = None
print(json.dumps(codec.decode(*call).data))
"""


def decode_fast_after(folder, file, old, new, name, frame, context):
    shutil.copytree(Path(codec.__file__).parent, folder / "codec")
    schema = folder / "codec" / file
    text = schema.read_text(encoding="utf-8")
    assert text.count(old) == 1
    schema.write_text(text.replace(old, new), encoding="utf-8")
    command = [sys.executable, "-c", WITHOUT_THE_PARSER, name, frame, json.dumps(context)]
    return json.loads(subprocess.check_output(command, cwd=folder))


@pytest.mark.parametrize(
    ("old", "new", "frame"),
    [
        (RAW, RAW.replace("Int16ub", "Int32ub"), "01040100001254"),
        ('0x01: ("data"', '0x0A: ("data"', "0a04011254"),
        ('"config_id" / c.Byte', '"config_id" / c.Int16ub', "010004011254"),
    ],
)
def test_a_changed_schema_changes_the_sensors_fast_path(tmp_path, old, new, frame):
    data = decode_fast_after(tmp_path, "gd20w/frames.py", old, new, "gd20w", frame, {"channels": [CHANNEL]})
    assert (data["config_id"], [reading["value"] for reading in data["readings"]]) == (4, [2.6304])


def test_a_changed_schema_changes_the_rtu_fast_path(tmp_path):
    content = bytes.fromhex("0103020102")
    change = "modbus/messages.py", "REGISTER = c.Int16ub", "REGISTER = c.Int16ul"
    data = decode_fast_after(tmp_path, *change, "modbus-rtu", (content + crc(content)).hex(), {})
    assert data["registers"] == [0x0201]
