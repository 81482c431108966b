"""Whatever is done to a body, it gives a storable event or a refusal, and only essentials refuse."""

import json
import random
from dataclasses import asdict
from functools import partial

import pytest

from integrations.network import chirpstack, ttn
from integrations.network.events import MalformedEvent, UnsupportedEncoding
from integrations.network.fields import Model
from integrations.network.ttn.reports import OUTCOMES
from tests.support.bodies import SAMPLES, sample

PATHS = sorted([*SAMPLES.glob("chirpstack/*.json"), *SAMPLES.glob("ttn/*.json")])
JUNK = [
    None, True, 0, -1, 2**64, 1e308, float("nan"), "", "NaN", "a\0b", "\ud800", "x" * 50_000, [], [None],
    [{}] * 300, {}, {"\0": "\0"}, "9999-12-31T23:59:59-23:59", "7", 7.0, 7.5, False, ["a"] * 101, {"a": ""},
]  # fmt: skip
ESSENTIAL = {
    "deviceInfo", "devEui", "devEUI", "data", "fCnt", "fPort",
    "end_device_ids", "dev_eui", "uplink_message", "frm_payload", "f_cnt", "f_port",
}  # fmt: skip
# These decide what kind of event a body is.
DECISIVE = ESSENTIAL | {"code", "join_accept", *OUTCOMES}


def mutations(value):
    """Yield a field's name and a copy of `value` with that field removed or replaced."""
    if not isinstance(value, dict | list):
        return
    for key in value if isinstance(value, dict) else range(len(value)):
        without = value.copy()
        del without[key]
        yield key, without
        for name, replacement in [*((key, junk) for junk in JUNK), *mutations(value[key])]:
            changed = value.copy()
            changed[key] = replacement
            yield name, changed


def assert_storable(event):
    text = json.dumps(asdict(event) | {"time": None, "payload": None}, allow_nan=False, ensure_ascii=False)
    assert "\\u0000" not in text
    assert len(text.encode()) < 5000


def reader_of(path):
    event_type = path.stem.removeprefix("v3-").split("-")[0]
    return ttn.read_message if path.parent.name == "ttn" else partial(chirpstack.read_message, event_type)


@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.name)
def test_every_field_of_every_sample_and_that_the_strict_reader_changes_nothing(path, monkeypatch):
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
    monkeypatch.setattr(Model, "read", vars(Model)["read_forgivingly"])
    assert list(map(repr, outcomes)) == [repr(outcome(message)) for message in messages]


@pytest.mark.parametrize("name", ["chirpstack/up.json", "chirpstack/v3-up.json", "ttn/uplink_message.json"])
def test_a_clean_uplink_needs_no_forgiving(name, monkeypatch):
    monkeypatch.delattr(Model, "read_forgivingly")
    assert reader_of(SAMPLES / name)(sample(name)).f_port == 1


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
