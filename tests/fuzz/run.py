"""Fuzz every target with atheris.

The first byte of an input selects the target. Command-line flags are passed on to libFuzzer.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["codec", "integrations", "server"]):
    from tests.fuzz.targets import TARGETS, feed

ROOT = Path(__file__).parents[2]
NAMES = list(TARGETS)
SEEDS = {
    "chirpstack": "tests/samples/chirpstack/up.json",
    "ttn": "tests/samples/ttn/uplink_message.json",
    "history": "tests/samples/exports/storage-export.ndjson",
    "devices": "examples/devices.csv",
    "map.csv": "examples/meter.csv",
    "map.toml": "examples/meter.toml",
}


def fuzz_one_input(data):
    if data:
        feed(NAMES[data[0] % len(NAMES)], data[1:])


with tempfile.TemporaryDirectory() as corpus:
    for number, name in enumerate(NAMES):
        seed = (ROOT / SEEDS[name]).read_bytes() if name in SEEDS else bytes.fromhex("0104001254")
        (Path(corpus) / name).write_bytes(bytes([number]) + seed)
    atheris.Setup([*sys.argv, corpus], fuzz_one_input)
    atheris.Fuzz()
