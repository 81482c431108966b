"""The guarantees that every registered codec must meet."""

import json
import random
from contextlib import suppress

import pytest
from jsonschema import Draft202012Validator

import codec
from tests.support.examples import examples_of
from tests.support.sizes import sized

pytestmark = pytest.mark.parametrize("name", codec.names())

TEXT_PROTOCOLS = {"dcon", "modbus-ascii", "wisco"}
JUNK = [
    None,
    True,
    -1,
    0,
    256,
    2**64,
    10**400,
    1.5,
    float("nan"),
    "",
    "x",
    "0",
    "\ud800",
    [],
    [[]],
    {},
    {"x": 1},
]
TRIALS = sized(200, 600)


def through_json(value):
    return json.loads(json.dumps(value, allow_nan=False, ensure_ascii=False).encode())


def damaged(frame, rng):
    index, byte = (
        rng.randrange(len(frame)),
        rng.choice([rng.randbytes(1), bytes([rng.choice(frame)])]),
    )
    return rng.choice(
        [
            frame[:index],
            frame[:index] + byte + frame[index + 1 :],
            frame[:index] + bytes([frame[index] ^ 1 << rng.randrange(8)]) + frame[index + 1 :],
            frame[:index] + byte + frame[index:],
            frame[:index] + frame[index + 1 :],
            frame + byte,
            rng.randbytes(len(frame)),
        ]
    )


def damaged_frames(name):
    rng, examples = random.Random(name), examples_of(name)
    for _ in range(TRIALS):
        direction, frame, context = rng.choice(examples)
        yield direction, damaged(frame, rng), context


def with_junk(value, rng):
    """Return a copy in which one member, at any depth, is replaced or removed."""
    if not (isinstance(value, dict | list) and value) or rng.random() < 0.1:
        return rng.choice(JUNK)
    copy = value.copy()
    key = rng.choice(list(copy) if isinstance(copy, dict) else range(len(copy)))
    if rng.random() < 0.1:
        del copy[key]
    else:
        copy[key] = with_junk(copy[key], rng)
    return copy


def check_covers(explanation, frame):
    offset = 0
    for field in through_json(explanation.fields):
        assert field["name"]
        assert (field["offset"], field["hex"]) == (offset, frame[offset : offset + field["length"]].hex())
        assert field["length"] > 0
        offset += field["length"]
    assert offset == len(frame)


def test_examples_in_both_directions_rebuild_to_the_same_bytes(name):
    assert {direction for direction, _, _ in examples_of(name)} == {"uplink", "downlink"}
    for direction, frame, context in examples_of(name):
        data = through_json(codec.decode(name, frame, direction, context).data)
        assert codec.encode(name, data, direction, context) == frame


def test_examples_are_explained_to_the_last_byte(name):
    for direction, frame, context in examples_of(name):
        explanation = codec.explain(name, frame, direction, context)
        assert (explanation.errors, explanation.stopped_at) == ([], None)
        check_covers(explanation, frame)
        unnamed = b"".join(bytes.fromhex(f["hex"]) for f in explanation.fields if f["name"] == "separator")
        assert unnamed.strip(b" ,;." if name in TEXT_PROTOCOLS else b"") == b"", frame


@pytest.mark.slow
def test_a_damaged_frame_is_refused_or_rebuilds(name):
    refused = 0
    for direction, frame, context in damaged_frames(name):
        try:
            decoded = codec.decode(name, frame, direction, context)
        except codec.CodecError:
            refused += 1
            continue
        data = through_json(decoded.data)
        try:
            rebuilt = codec.encode(name, data, direction, context)
        except codec.CodecError:
            assert decoded.warnings, f"{frame!r} breaks a limit, yet decodes without a warning"
            continue
        if name in TEXT_PROTOCOLS:
            assert codec.decode(name, rebuilt, direction, context).data == data, frame
        else:
            assert rebuilt == frame
    assert refused > TRIALS / 10


@pytest.mark.slow
def test_a_damaged_frame_is_explained_as_far_as_it_goes(name):
    for direction, frame, context in damaged_frames(name):
        explanation = codec.explain(name, frame, direction, context)
        check_covers(explanation, frame)
        if explanation.stopped_at is not None:
            assert explanation.errors
            with pytest.raises(codec.CodecError):
                codec.decode(name, frame, direction, context)


@pytest.mark.slow
def test_junk_data_and_context_raise_only_codec_error(name):
    rng, examples = random.Random(name), examples_of(name)
    keys = ["channels", "request", "checksum", "map", "nwk_s_key", "app_s_key", "app_key", "codec"]
    refused = 0
    for _ in range(TRIALS):
        direction, frame, context = rng.choice(examples)
        data = codec.decode(name, frame, direction, context).data
        try:
            assert isinstance(codec.encode(name, with_junk(data, rng), direction, context), bytes)
        except codec.CodecError:
            refused += 1
        junk = with_junk(context | {rng.choice(keys): None}, rng)
        with suppress(codec.CodecError):
            through_json(codec.decode(name, frame, direction, junk).data)
        with suppress(codec.CodecError):
            codec.encode(name, data, direction, junk)
    assert refused > TRIALS / 4


def test_commands_are_self_contained_json_schemas(name):
    commands = through_json(codec.get(name).commands())
    assert commands
    for schema in commands.values():
        Draft202012Validator.check_schema(schema)
        assert "$ref" not in json.dumps(schema)


@pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
def test_http_gives_what_python_gives(name, api):
    for direction, frame, context in examples_of(name)[::7]:
        common = {"direction": direction, "context": context}
        decoded = api.post(f"/v1/codecs/{name}/decode", common | {"hex": frame.hex()}, token=None)
        assert decoded["data"] == codec.decode(name, frame, direction, context).data
        assert api.post(f"/v1/codecs/{name}/encode", common | {"data": decoded["data"]})["hex"] == frame.hex()
        explained = api.post(f"/v1/codecs/{name}/explain", common | {"hex": frame.hex()})
        assert explained["fields"] == codec.explain(name, frame, direction, context).fields
