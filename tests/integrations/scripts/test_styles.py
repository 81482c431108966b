"""Tests scripts in the different styles in which vendors write them."""

import pytest

from codec import CodecError
from integrations.scripts.script import Call, Script
from integrations.scripts.values import result_readings
from server.base import clock
from tests.support.scripts import decoder, giving

NOON = 1_773_144_000_000  # 2026-03-10T12:00:00Z
CALL = Call(NOON, f_port=7, variables={"k": "3"})
TS013 = "function (input) { return {data: {sum: input.bytes[0] + input.fPort}}; }"


def decode(source, frame="0102", call=CALL):
    return Script(source).decode(bytes.fromhex(frame), call)


@pytest.mark.parametrize(
    "source",
    [
        f"var decodeUplink = {TS013};",
        f"'use strict';\nconst decodeUplink = {TS013} // no line end",
        f"\ufeff#!/usr/bin/env node\r\ndecodeUplink = {TS013}",
        f"exports.decodeUplink = {TS013};",
        f"module.exports = {{decodeUplink: {TS013}}};",
        f"const exports = {{decodeUplink: {TS013}}};",
        f"var driver = {{decodeUplink: {TS013}}};",
        f"exports.driver = {{decodeUplink: {TS013}}};",
        f"module.exports = {{driver: {{decodeUplink: {TS013}}}}};",
        f"export const decodeUplink = {TS013};",
        f"const decodeUplink = {TS013};\nexport {{\n  decodeUplink\n}};",
        f"(function (root) {{ root.decodeUplink = {TS013}; }})(this);",
        "function Decoder(bytes, port) { return {sum: bytes[0] + port}; }",
        "function Decode(fPort, bytes, variables) { return {sum: bytes[0] + fPort * (variables.k - 2)}; }",
        f"function Decoder() {{ return {{}}; }} function Decode() {{ return {{}}; }} var decodeUplink = "
        f"{TS013}",
        "var driver = "
        "{add: (a, b) => a + b, decodeUplink(i) { return {data: {sum: this.add(i.bytes[0], i.fPort)}}; }};",
        "function add(a, b) { return a + b; }\n" + giving("{sum: this.add(b[0], input.fPort)}"),
        decoder("total = 010; with (b) { return {data: {sum: total + length - 2}}; }"),
        decoder("return {sum: 8};"),
        decoder(
            "console.log('hello'); console.table([]); return {data: {sum: 8}, errors: [], warnings: []};"
        ),
        giving("{sum: Buffer.from(b).readUInt16BE(0) - 250}"),
        "function Buffer(n) { this.n = n; }\n" + giving("{sum: new Buffer(8).n}"),
        giving("{sum: Array.isArray(b) && b instanceof Array && b.concat([5]).reduce((x, y) => x + y)}"),
    ],
)
def test_each_style_is_found_and_run(source):
    for _ in range(2):
        result = decode(source)
        assert (result.data, result.all_warnings) == ({"sum": 8}, [])


@pytest.mark.parametrize(
    ("source", "port"),
    [
        ("function encodeDownlink(i) { return {bytes: [i.data.n, +i.variables.k], fPort: i.fPort + 1}; }", 8),
        ("function encodeDownlink(i) { return {bytes: Buffer.from([i.data.n, 3])}; }", 7),
        ("function encodeDownlink(i) { return {bytes: new Uint8Array([i.data.n, 3])}; }", 7),
        ("function Encoder(data, port) { return [data.n, port - 4]; }", 7),
        ("function Encode(fPort, data, variables) { return [data.n, fPort - 7 + +variables.k]; }", 7),
    ],
)
def test_each_style_encodes(source, port):
    packet = Script(source).encode({"n": 200}, CALL)
    assert (packet.payload.hex(), packet.f_port) == ("c803", port)


@pytest.mark.parametrize(
    "returned",
    [
        "{bytes: [256]}",
        "{bytes: [-1]}",
        "{bytes: [1.5]}",
        "{bytes: [undefined]}",
        "{bytes: 'ff'}",
        "{bytes: [1], fPort: 300}",
        "null",
    ],
)
def test_a_value_that_is_not_a_byte_is_rejected_instead_of_truncated(returned):
    with pytest.raises(CodecError, match="the script returned"):
        Script(f"function encodeDownlink() {{ return {returned}; }}").encode({}, CALL)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("[1, {a: 2}]", {"items": [1, {"a": 2}]}),
        (
            "{big: 2n ** 64n, raw: new Uint8Array([1, 2]), gone: undefined}",
            {"big": "18446744073709551616", "raw": [1, 2]},
        ),
        ("{text: 'a\\ud83d'}", {"text": "a\ufffd"}),
        (
            "{at: input.recvTime, now: new Date(), ms: Date.now(), h: new Date().getHours(), t: new Date(0)}",
            {
                "at": "2026-03-10T12:00:00.000Z",
                "now": "2026-03-10T12:00:00.000Z",
                "ms": NOON,
                "h": 12,
                "t": "1970-01-01T00:00:00.000Z",
            },
        ),
    ],
)
def test_results_become_plain_json(data, expected):
    assert decode(giving(data)).data == expected


def test_nan_and_infinity_become_null_with_a_warning():
    result = decode(giving("{a: 1 / 0, b: 0 / 0}"))
    assert (result.data, result.all_warnings) == (
        {"a": None, "b": None},
        ["the script gave NaN or infinity for a, b, which became null"],
    )


def test_random_numbers_repeat_for_the_same_frame():
    source = giving("{n: Math.random(), m: Math.random()}")
    first = decode(source).data
    assert decode(source).data == first != decode(source, "0103").data
    assert 0 < first["n"] != first["m"] < 1


@pytest.mark.parametrize(
    ("source", "error"),
    [
        (decoder("return {errors: ['bad port'], data: {a: 1}};"), "^bad port$"),
        (decoder("return {errors: 'one'};"), "^one$"),
        (
            decoder("b.x.y;"),
            "^the script failed at line 3: TypeError: cannot read property 'y' of undefined$",
        ),
        (decoder("\n\n  throw new RangeError('too cold');"), "at line 5: RangeError: too cold"),
        (decoder("throw 'plain text';"), "failed: plain text"),
        (decoder("Buffer.from(b).readUInt32BE(0);"), "at line 3: RangeError"),
        ("var a = 1;\nvar b = ;", "at line 2: SyntaxError"),
        ("function decodeUplink() {\n", "at line 1: SyntaxError"),
        (decoder(""), "returned nothing"),
        ("function Decoder() {}", "returned nothing"),
        (giving("5"), "no object or list"),
        ("async " + giving("{}"), "promise"),
        ("var other = 1;", "no function decodeUplink, Decoder or Decode"),
    ],
)
def test_an_error_has_its_message_and_line(source, error):
    with pytest.raises(CodecError, match=error):
        decode(source)


def test_the_context_goes_in_and_comes_out():
    source = decoder("var last = context.shift(); context.push(b[0]); return {data: {step: b[0] - last}};")
    result = decode(source, "09", Call(NOON, context=[4]))
    assert (result.data, result.context) == ({"step": 5}, [9])


@pytest.mark.parametrize(
    ("data", "named"),
    [
        ("{t: b[0] << 8 | b[2], ok: b[0]}", "t"),
        ("{open: b[2] === 1 ? 'open' : 'closed'}", "open"),
        ("{t: b.slice(1)[1] & 0x80}", "t"),
        ("{t: b.slice(1, 3).reduce((sum, one) => sum * 256 + one)}", "t"),
        ("{t: (b.shift(), b.shift() << 8 | b.shift())}", "t"),
        ("{t: b[1] * 256 + b[2]}", "t"),
        ("{a: 1, t: b[5]}", "t"),
        ("{t: b[0], unused: b[9] & 0}", None),
        ("b[2] === undefined ? {t: b[0]} : {t: b[0], extra: b[2]}", None),
        ("{rest: b.slice(1, 100).length}", None),
        ("(() => { var i = 0, n = {}; while (b[i] !== undefined) n[i] = b[i++]; return n; })()", None),
    ],
)
def test_a_value_from_missing_bytes_is_named(data, named):
    warnings = [text for text in decode(giving(data)).all_warnings if "past the end" in text]
    assert [text.partition("decide ")[2].partition(";")[0] for text in warnings] == ([named] if named else [])
    assert not decode(giving(data), "0102030405060708090a").service_warnings


def values(data, normalized="{}", **units):
    result = decode(giving(data) + f"function normalizeUplink(input) {{ return {normalized}; }}")
    found = result_readings(result, {}, units, clock.parse("2026-03-10T12:00:00Z"))
    return {
        name: (quantity["value"], quantity["unit"]) for name, quantity in found.values.items()
    }, result.all_warnings + found.warnings


def test_values_are_named_by_their_paths():
    data = (
        "{air: {temperature: 21.5}, list: [true], flow: {value: 3, unit: 'l/s', displayName: 'Flow'}, n: 1}"
    )
    assert values(data, n="pcs", **{"flow.value": "m³/h"}) == (
        {"air.temperature": (21.5, None), "list.0": (True, None), "flow.value": (3, "l/s"), "n": (1, "pcs")},
        [],
    )


def test_a_normalised_unit_is_not_applied_to_another_number_of_the_same_name():
    assert values("{battery: 85}", "{data: {battery: 3.1}}")[0] == {
        "battery": (3.1, "V"),
        "data.battery": (85, None),
    }


def test_of_several_measurements_the_latest_has_the_name_and_others_are_numbered():
    series = (
        "{data: [[12, 500], [11, 400]].map(([h, co2]) => ({time: `2026-03-10T${h}:00:00Z`, air: {co2}}))}"
    )
    assert values("{}", series)[0] == {"air.co2": (500, "ppm")}
    assert values("{}", "{data: [{soil: {depth: 10}}, {soil: {depth: 30}}]}")[0] == {
        "0.soil.depth": (10, "cm"),
        "1.soil.depth": (30, "cm"),
    }


@pytest.mark.parametrize(
    ("normalized", "warning"),
    [
        ("input.x.y", "normalizeUplink failed at line 5: TypeError"),
        ("{errors: ['no'], data: {battery: 1}}", "normalizeUplink: no"),
    ],
)
def test_a_failing_normaliser_loses_only_the_units(normalized, warning):
    found, (text,) = values("{a: 1}", normalized)
    assert (found, text[: len(warning)]) == ({"a": (1, None)}, warning)


def test_too_many_values_stay_in_the_data():
    found, warnings = values("Array(600).fill(1)")
    assert (len(found), warnings[0][:31]) == (500, "100 values are only in `data`, ")
