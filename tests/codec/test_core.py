import construct as c
import pytest
from pydantic import BaseModel, ValidationError

import codec
from codec import CodecError, constructs, schema
from codec.validation import Strict, sentences, validated

FRAME = constructs.Record(
    "kind" / constructs.Named(c.Byte, {1: "one"}, closed=True),
    "items" / constructs.Repeated(constructs.Record("word" / c.Int16ub), most=2),
)


class Item(Strict):
    channel: int


class Body(BaseModel):
    commands: list[Item]


def test_the_registry_finds_each_codec_by_its_name():
    assert "gd20w" in codec.names()
    assert [codec.get(name).name for name in codec.names()] == codec.names()


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (("nope", b"\x08"), "unknown codec 'nope'; the codecs are .*gd20w"),
        (([], b"\x08"), "name must be one of"),
        (("gd20w", "080063"), "payload: must be bytes, not str"),
        (("gd20w", bytes(4097)), "the limit is 4096"),
        (("gd20w", b""), "the frame is empty"),
        (("gd20w", b"\x08", "up"), "direction: must be"),
        (("gd20w", b"\x08", "uplink", []), "context: must be an object"),
    ],
)
def test_bad_arguments_are_named(arguments, error):
    with pytest.raises(CodecError, match=error):
        codec.decode(*arguments)


def test_data_must_be_finite_json_of_limited_size():
    loop = {}
    loop["a"] = loop
    for data, error in [
        ([], "data: must be an object"),
        (loop, "32 levels"),
        ({"a": [0] * 50_001}, "50000 items"),
        ({"a": [float("nan")]}, r"a\[0\]: must be a finite number"),
        ({"a": 10**5000}, "a: is too large"),
        ({"a": {1: 2}}, "a: keys must be text"),
        ({"a": b""}, "a: is not a JSON value"),
    ]:
        with pytest.raises(CodecError, match=error):
            codec.encode("gd20w", data)


@pytest.mark.parametrize(
    ("wire", "error"),
    [
        ("020000", "kind at byte 0: is 0x02, but must be one of 0x01"),
        ("01000000", "items[1].word at byte 3: the frame is too short; expected 2 bytes, found 1"),
        ("010000000000", "the frame should end at byte 5, but has 1 byte more"),
    ],
)
def test_parse_errors_name_field_offset_and_expectation(wire, error):
    with pytest.raises(CodecError) as raised:
        schema.parse(FRAME, bytes.fromhex(wire))
    assert raised.value.errors == [error]


@pytest.mark.parametrize(
    ("value", "error"),
    [
        ({"kind": "two", "items": []}, "kind: must be one of one"),
        ({"kind": "one", "items": []}, "items: must have 1 to 2 items"),
        ({"kind": "one", "items": [{}]}, "items[0].word: is required"),
        ({"kind": "one", "items": [{"word": 65536}]}, "items[0].word: the number does not fit its field"),
    ],
)
def test_build_errors_name_the_field(value, error):
    with pytest.raises(CodecError) as raised:
        schema.build(FRAME, value)
    assert raised.value.errors == [error]


def test_error_sentences_give_paths_but_no_values():
    with pytest.raises(ValidationError) as raised:
        Body.model_validate({"commands": [{"channel": "secret", "k" * 999: "secret"}, 7]})
    assert sentences(raised.value) == [
        "commands[0].channel: must be a whole number",
        f"commands[0].{'k' * 40}...: is not a known key",
        "commands[1]: must be an object",
    ]


def test_a_long_list_of_faults_is_truncated():
    with pytest.raises(CodecError) as raised:
        validated(Body, {"commands": [7] * 1000})
    assert len(raised.value.errors) == 50
