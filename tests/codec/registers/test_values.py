"""Convert registers to values and back. Expected words come from IEEE 754, the manuals and pymodbus."""

import random

import pytest
from pymodbus.client import ModbusTcpClient

from codec import CodecError, Decoded
from codec.registers import Point, Read, RegisterMap, Write, four_orders, resolve_map


def single(kind, **options):
    return RegisterMap([Point("x", "holding", 0, kind, **options)])


def value(register_map, items):
    return register_map.read("holding", 0, items).data["values"]["x"]["value"]


@pytest.mark.parametrize(
    ("kind", "options", "items", "expected"),
    [
        ("float32", {}, [0x4148, 0], 12.5),
        ("float32", {"order": "CDAB"}, [0, 0x4148], 12.5),
        ("float32", {"order": "BADC"}, [0x4841, 0], 12.5),
        ("float32", {"order": "DCBA"}, [0, 0x4841], 12.5),
        ("float32", {}, [0x3DCC, 0xCCCD], 0.1),
        ("float32", {"scale": 3}, [0x3DCC, 0xCCCD], 0.3),
        ("float16", {}, [0xC100], -2.5),
        ("float64", {"order": "CDAB"}, [0, 0, 0, 0x4029], 12.5),
        ("uint64", {"order": "DCBA"}, [0x0807, 0x0605, 0x0403, 0x0201], 0x0102030405060708),
        ("uint64", {"scale": 10}, [0xFFFF] * 4, 184467440737095516150),
        ("int16", {"order": "BADC"}, [0xFEFF], -2),
        ("uint16", {"scale": 0.1}, [3], 0.3),
        ("uint16", {"scale": 0.1, "offset": -40}, [617], 21.7),
        ("int16", {"scale": -0.5}, [4], -2.0),
        ("bool", {"bit": 15}, [0x8000], True),
        ("int16", {"bit": 4, "bits": 4}, [0x00E0], -2),
        ("uint32", {"bit": 12, "bits": 8, "order": "CDAB"}, [0xB000, 0x000A], 0xAB),
        ("string", {"length": 3}, [0x4142, 0x4300, 0], "ABC"),
        ("string", {"length": 2, "order": "BADC"}, [0x4241, 0x0043], "ABC"),
        ("bytes", {"length": 2}, [0x0025, 0x5CFF], "00255cff"),
        ("uint16", {"enum": {0: "off", 2: "auto"}}, [2], "auto"),
    ],
)
def test_known_words_both_ways(kind, options, items, expected):
    register_map = single(kind, **options)
    found = value(register_map, items)
    assert (found, type(found)) == (expected, type(expected))
    assert register_map.writes({"x": expected}) == [Write("holding", 0, items)]


@pytest.mark.parametrize("kind", ["uint16", "int16", "uint32", "int32", "uint64", "int64", "float64"])
@pytest.mark.parametrize(("order", "word_order"), [("ABCD", "big"), ("CDAB", "little")])
def test_numbers_agree_with_pymodbus(kind, order, word_order):
    register_map, rng = single(kind, order=order), random.Random(1)
    for _ in range(30):
        items = [rng.randrange(0x10000) & 0xFFEF for _ in range(register_map.points[0].count)]
        peer = ModbusTcpClient.convert_from_registers(
            items, ModbusTcpClient.DATATYPE[kind.upper()], word_order
        )
        assert value(register_map, items) == peer
        assert register_map.writes({"x": peer})[0].items == items


@pytest.mark.parametrize(
    ("kind", "options", "items"),
    [
        ("int16", {"no_value": 0x8000, "scale": 0.1}, [0x8000]),
        ("int16", {"no_value": -32768}, [0x8000]),
        ("uint16", {"no_value": -1, "offset": 5}, [0xFFFF]),
        ("float32", {"no_value": bytes.fromhex("7f7fffff"), "order": "CDAB"}, [0xFFFF, 0x7F7F]),
        ("float32", {"no_value": -9999}, [0xC61C, 0x3C00]),
        ("float32", {}, [0x7FC0, 0]),
        ("float64", {}, [0x7FF8, 0, 0, 0]),
    ],
)
def test_no_value_is_null_with_a_warning(kind, options, items):
    register_map = single(kind, **options)
    assert value(register_map, items) is None
    assert len(register_map.read("holding", 0, items).warnings) == 1
    assert register_map.image({"x": None}) == {"holding": dict(enumerate(items))}


@pytest.mark.parametrize(
    ("register_map", "address", "items", "warning"),
    [
        (single("uint32"), 1, [5], "only some of them"),
        (single("uint32"), 2, [5], "no point at holding addresses 2 to 2"),
        (single("uint16", enum={0: "off"}), 0, [7], "no name for 7"),
        (single("uint64", scale=0.001), 0, [0xFFFF] * 4, "more digits"),
        (single("float64", scale=1000), 0, [0x7FEF, 0, 0, 0], "too large"),
    ],
)
def test_read_warnings(register_map, address, items, warning):
    (found,) = register_map.read("holding", address, items).warnings
    assert warning in found


@pytest.mark.parametrize(
    ("register_map", "given", "fault"),
    [
        (single("int16", scale=0.1, unit="bar"), 3276.8, "x: must be -3276.8 to 3276.7 bar"),
        (single("uint16", min=5, max=60, unit="°C"), 61, "must be 5 to 60 °C"),
        (single("uint16", scale=10, max=56), 56, "rounded to 60, but must be 0 to 56"),
        (single("float32", min=0), -1, "at least 0"),
        (single("float32"), 1e39, "too large for a float32"),
        (single("uint16", no_value=0xFFFF), 65535, "marker for no value"),
        (single("uint16", access="r"), 1, "is read-only"),
        (single("uint16"), True, "must be a number"),
        (single("float32"), None, "must be a number"),
        (single("uint16", unit="V"), {"value": 1, "unit": "mV"}, "the unit must be V"),
        (single("uint16", enum={2: "auto"}), "atuo", "did you mean 'auto'"),
        (single("uint16", enum={2: "auto"}), 3, "unknown value '3'"),
        (single("string", length=1), "abc", "at most 2"),
        (single("bool"), "false", "true or false"),
    ],
)
def test_refused_writes(register_map, given, fault):
    with pytest.raises(CodecError, match=fault):
        register_map.writes({"x": given})


def test_rounding_is_reported():
    (write,) = single("uint16", scale=0.1, unit="V").writes({"x": 1.25})
    assert (write.items, write.warnings) == ([13], ["x: 1.25 V is rounded to 1.3 V"])
    assert single("float32").writes({"x": 0.1})[0].warnings == []


def test_a_shared_register_is_never_overwritten_silently():
    flags = RegisterMap([Point("a", "holding", 7, bit=0), Point("b", "holding", 7, bit=3)])
    with pytest.raises(CodecError, match="shares register 7 with b"):
        flags.writes({"a": True})
    (write,) = flags.writes({"a": True, "b": True})
    assert (write.items, write.warnings) == ([9], ["b: the unmapped bits of register 7 are written as 0"])
    (write,) = flags.writes({"a": False}, current={"holding": {7: 0xFF09}})
    assert (write.items, write.warnings) == ([0xFF08], [])


def test_requests_stay_within_the_limits_and_split_no_point():
    floats = RegisterMap(Point(f"p{n}", "holding", 2 * n, "float32") for n in range(70))
    assert floats.reads() == [Read("holding", 0, 124), Read("holding", 124, 16)]
    writes = floats.writes(dict.fromkeys(floats.by_name, 0))
    assert [(write.address, len(write.items)) for write in writes] == [(0, 122), (122, 18)]
    coils = RegisterMap(Point(f"c{n}", "coil", n) for n in range(2001))
    assert coils.reads() == [Read("coil", 0, 2000), Read("coil", 2000, 1)]
    assert [len(write.items) for write in coils.writes(dict.fromkeys(coils.by_name, True))] == [1968, 33]


def test_reads_bridge_gaps_but_not_write_only_points():
    dl2200 = resolve_map("dl2200")
    assert dl2200.reads(["ai3", "ai1"], max_gap=1) == [Read("input", 0, 2), Read("input", 4, 2)]
    assert dl2200.reads(["ai3", "ai1"], max_gap=2) == [Read("input", 0, 6)]
    keyed = RegisterMap(Point(f"p{n}", "holding", n, access=a) for n, a in enumerate(["r", "w", "r"]))
    assert keyed.reads(max_gap=9) == [Read("holding", 0, 1), Read("holding", 2, 1)]
    with pytest.raises(CodecError, match="p1: is write-only"):
        keyed.reads(["p1"])


def test_hooks_add_a_device_model():
    lamp = RegisterMap(
        [Point("red", "holding", 0), Point("link", "holding", 1)],
        interpret=lambda found: Decoded({"lit": found.data["values"]["red"]["value"] == 1}),
        expand=lambda values: {"red": int(values["lit"])},
        always_read=["link"],
    )
    assert lamp.read("holding", 0, [1, 9]).data == {"lit": True}
    assert lamp.writes({"lit": True}) == [Write("holding", 0, [1])]
    assert lamp.reads(["red"]) == [Read("holding", 0, 2)]


def test_wpmz_worked_examples_and_saving_last():
    wpmz = resolve_map("wpmz")
    values = wpmz.read("input", 0x0191, [0x0001, 0xE240]).data["values"]
    assert values == {"pulse_a_instantaneous": {"value": 123456, "unit": None}}
    assert wpmz.writes({"al1_simulation": 1, "al1_simulated_state": 1}) == [Write("holding", 0x03E8, [1, 1])]
    assert wpmz.writes({"pulse_a_pattern_1_input_type": 1, "settings_control": "save"}) == [
        Write("holding", 0x0BC2, [1]),
        Write("holding", 0x0BB8, [0, 0]),
    ]


def test_dl2200_tables():
    assert resolve_map("dl2200").reads() == [Read("coil", 0, 4), Read("discrete", 0, 4), Read("input", 0, 48)]
    assert resolve_map("dl2200").image({"ai24": 12.5}) == {"input": {46: 0x4148, 47: 0}}
    assert resolve_map("dl2200-low-word-first").image({"ai1": 12.5}) == {"input": {0: 0, 1: 0x4148}}


def test_four_orders():
    assert four_orders([0, 0x4148])["CDAB"] == {"float32": 12.5, "uint32": 0x41480000, "int32": 0x41480000}
    assert four_orders([0xFFFF, 0xFFFF])["ABCD"] == {"float32": None, "uint32": 2**32 - 1, "int32": -1}
    with pytest.raises(CodecError, match="two registers"):
        four_orders([1])
