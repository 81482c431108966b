"""A damaged body gives an event that can be stored, or is rejected because of an essential field."""

import json
import random
from contextlib import suppress
from dataclasses import asdict
from functools import partial

import pytest
from pydantic import TypeAdapter

from integrations.network import chirpstack, ttn
from integrations.network.bodies import read_body
from integrations.network.events import MalformedEvent, NetworkIds, Radio, UnsupportedEncoding
from integrations.network.ttn.reports import OUTCOMES
from tests.support.bodies import OTHERS, SAMPLES, other, sample

PATHS = sorted([*SAMPLES.glob("chirpstack/*.json"), *SAMPLES.glob("ttn/*.json")])
INVALID_VALUES = [
    None, True, 0, -1, 2**64, 1e308, float("nan"), "", "NaN", "a\0b", "\ud800", "x" * 50_000, [], [None],
    [{}] * 300, {}, {"\0": "\0"}, "9999-12-31T23:59:59-23:59", "7", 7.0, 7.5, False, ["a"] * 101, {"a": ""},
]  # fmt: skip
ESSENTIAL = {
    "deviceInfo", "devEui", "devEUI", "data", "fCnt", "fPort",
    "end_device_ids", "dev_eui", "uplink_message", "frm_payload", "f_cnt", "f_port",
}  # fmt: skip
# These decide what kind of event a body is.
DECISIVE = ESSENTIAL | {"code", "join_accept", *OUTCOMES}
TYPED_FIELDS = {"radio": TypeAdapter(Radio | None), "ids": TypeAdapter(NetworkIds)}


def mutations(value):
    """Yield a field's name and a copy of `value` with that field removed or replaced."""
    if not isinstance(value, dict | list):
        return
    for key in value if isinstance(value, dict) else range(len(value)):
        without = value.copy()
        del without[key]
        yield key, without
        for name, replacement in [*((key, invalid) for invalid in INVALID_VALUES), *mutations(value[key])]:
            changed = value.copy()
            changed[key] = replacement
            yield name, changed


def assert_storable(event):
    text = json.dumps(asdict(event) | {"time": None, "payload": None}, allow_nan=False, ensure_ascii=False)
    assert "\\u0000" not in text
    assert len(text.encode()) < 5000
    assert_typed_fields_survive_json(event)


def assert_typed_fields_survive_json(event):
    """The spool writes and reads these with pydantic, which drops undeclared keys and converts numbers."""
    for name, adapter in TYPED_FIELDS.items():
        if hasattr(event, name):
            value = getattr(event, name)
            written = adapter.dump_json(value, warnings="error")
            # Comparing reprs also tells 1 from 1.0, and checks the order of the keys.
            assert repr(json.loads(written)) == repr(adapter.validate_json(written)) == repr(value)


def reader_of(path):
    event_type = path.stem.removeprefix("v3-").split("-")[0]
    return ttn.read_message if path.parent.name == "ttn" else partial(chirpstack.read_message, event_type)


@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.name)
def test_only_an_essential_field_can_make_a_body_malformed(path):
    read = reader_of(path)

    def outcome(message):
        try:
            return read(message)
        except MalformedEvent as error:
            return error

    fields, messages = zip((None, sample(path)), *mutations(sample(path)), strict=True)
    outcomes = list(map(outcome, messages))
    for field, event in zip(fields, outcomes, strict=True):
        if isinstance(event, MalformedEvent):
            assert field in ESSENTIAL
        else:
            assert_storable(event)
            assert field in DECISIVE or type(event) is type(outcomes[0])


@pytest.mark.parametrize("name", OTHERS)
def test_radio_data_and_ids_of_the_other_servers_survive_json(name):
    for _, message in [(None, other(name)), *mutations(other(name))]:
        with suppress(MalformedEvent):
            assert_typed_fields_survive_json(
                read_body(name.partition("-")[0], json.dumps(message).encode(), None)
            )


@pytest.mark.parametrize("name", ["up.pb", "up.json"])
def test_damaged_bytes(name):
    body, rng = (SAMPLES / "chirpstack" / name).read_bytes(), random.Random(1)
    for cut in range(len(body)):
        for damaged in (body[:cut], body[:cut] + rng.randbytes(1) + body[cut + 1 :]):
            try:
                event = chirpstack.read_event("up", damaged, name.endswith(".pb"))
            except (MalformedEvent, UnsupportedEncoding):
                continue
            assert_storable(event)
