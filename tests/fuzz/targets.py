"""The fuzz targets: every parser of untrusted bytes.

Each may reject its input with its own error type, but must not raise anything else.
"""

import io
import json
from contextlib import suppress
from functools import partial

import codec
from codec.registers import load_map
from codec.text_encoding import decode_text
from integrations.json_records import read_records
from integrations.network import chirpstack, ttn
from integrations.network.events import MalformedEvent
from integrations.network.exports import read_exported
from server.devices.sheet import read_devices


def frame(name, direction, content):
    json.dumps(codec.decode(name, content, direction).data, allow_nan=False)


def explained(name, direction, content):
    codec.explain(name, content, direction)


def history(content):
    for record in read_records(io.BufferedReader(io.BytesIO(content))):
        if record.value is not None:
            read_exported(record.value)


def devices(content):
    return [listed.settings for listed in read_devices(content, None)[0] if not listed.faults]


TARGETS = {
    "chirpstack": partial(chirpstack.read_event, "up"),
    "ttn": ttn.read_event,
    "history": history,
    "devices": devices,
    "map.csv": lambda content: load_map(content, "map.csv"),
    "map.toml": lambda content: load_map(content, "map.toml"),
    "text": decode_text,
} | {
    f"{target.__name__}-{name}-{direction}": partial(target, name, direction)
    for target in (frame, explained)
    for name in codec.names()
    for direction in ("uplink", "downlink")
}


def feed(target, content):
    with suppress(codec.CodecError, MalformedEvent):
        TARGETS[target](content)
