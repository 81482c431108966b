"""Measures decoding in Python against its baselines."""

import json
import random
import struct
import time
import timeit
from importlib.resources import files
from itertools import cycle

import quickjs
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

import codec
from integrations.scripts.script import Call, Script

CHANNELS = [
    {"channel": n, "min": -1.013, "max": 12.0, "unit": "bar", "measurand": "density"} for n in range(6)
]
DATA = bytes.fromhex("0100" + "".join(f"{n:02x}{5000 + n:04x}" for n in range(6)))
REPLY = codec.encode(
    "modbus-rtu", {"unit": 1, "function": "read_holding_registers", "registers": [*range(48)]}, "uplink"
)
CALLS = 10_000


def bare(context):
    readings, channels = [], context["channels"]
    for channel, raw in struct.iter_unpack(">BH", DATA[2:]):
        known, share = channels[channel], (raw - 2500) / 10_000
        value = known["min"] + share * (known["max"] - known["min"])
        unit, measurand = known["unit"], known["measurand"]
        readings.append(
            {
                "channel": channel,
                "raw": raw,
                "percent": 100 * share,
                "value": value,
                "unit": unit,
                "measurand": measurand,
            }
        )
    return readings


def microseconds(*works, calls=CALLS, timer=time.thread_time):
    """Time the functions in interleaved rounds, and return the best time of each."""
    rounds = [[timeit.timeit(work, number=calls, timer=timer) for work in works] for _ in range(15)]
    return [min(column) / calls * 1e6 for column in zip(*rounds, strict=True)]


def measure(report):
    chance = random.Random(1)
    fleet = cycle(
        {"channels": [channel | {"max": round(chance.uniform(1, 900), 3)} for channel in CHANNELS]}
        for _ in range(CALLS)
    )
    times = microseconds(lambda: codec.decode("gd20w", DATA, context=next(fleet)), lambda: bare(next(fleet)))
    report(
        "GD-20-W data frames of 10,000 sensors with their own ranges, against a `struct` loop", *times, "µs"
    )
    framer = FramerRTU(DecodePDU(False))
    assert framer.handleFrame(REPLY, 0, 0)[1].registers == codec.decode("modbus-rtu", REPLY).data["registers"]
    times = microseconds(
        lambda: codec.decode("modbus-rtu", REPLY), lambda: framer.handleFrame(REPLY, 0, 0), calls=2000
    )
    report("48-register RTU reply, against pymodbus", *times, "µs")
    measure_script(report)


def measure_script(report):
    source = (files("server.cli.demo") / "room_sensor.js").read_text(encoding="utf-8")
    script, frame = Script(source), bytes.fromhex("00ef2502d0")
    asked = f"{source}; JSON.stringify(decodeUplink({json.dumps({'bytes': list(frame), 'fPort': 1})}))"
    buffer = (files("integrations.scripts") / "vendor/buffer.js").read_text(encoding="utf-8")
    works = (
        lambda: script.decode(frame, Call(0, 1)).data,
        lambda: json.loads(quickjs.Context().eval(f"{buffer};{asked}"))["data"],
        lambda: json.loads(quickjs.Context().eval(asked))["data"],
    )
    assert works[0]() == works[1]() == works[2]()
    # The worker is another process, so this thread's time would leave it out.
    ours, with_buffer, empty = microseconds(*works, calls=100, timer=time.perf_counter)
    work = "A small script through its worker, against a new QuickJS runtime for each frame"
    report(f"{work} that loads `Buffer`, as ChirpStack's does", ours, with_buffer, "µs")
    report("The same, against a new runtime that loads nothing else", ours, empty, "µs")
