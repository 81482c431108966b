"""Tests of markers for "no value", and of the padding of strings."""

import pytest
from click.testing import CliRunner

from codec.base import CodecError
from codec.registers import ListOptions, load_map, resolve_map
from codec.registers.loading import load_spec
from codec.validation import validated
from server.cli import main


def values(rows, items, filename="list.csv", **options):
    """Read input registers from 0, and check that the text that is stored with events gives the same."""
    register_map, spec = load_spec(rows.encode(), filename, None, ListOptions(**options))
    assert resolve_map(spec).points == register_map.points
    return [value["value"] for value in register_map.read("input", 0, items).data["values"].values()]


def one(kind, items, cell="", unit="", **options):
    return values(f"name,table,address,type,unit,no_value\nx,input,0,{kind},{unit},{cell}", items, **options)[
        0
    ]


@pytest.mark.parametrize("options", [{}, {"table": "input"}])
def test_a_point_can_have_several_markers(options):
    read = [one("int16", [raw], "32765|32766 | 0x7FFF", **options) for raw in range(32764, 32769)]
    assert read == [32764, None, None, None, -32768]
    assert one("float32", [0x7F7F, 0xFFFF], "-9999|0x7F7FFFFF", **options) is None
    assert one("float32", [0xC61C, 0x3C00], "-9999|0x7F7FFFFF", **options) is None


def test_toml_takes_a_list_and_the_option_adds_to_it():
    rows = '[[points]]\nname = "x"\nreference = 30001\nno_value = [1, "0x2"]'
    read = [values(rows, [raw], "m.toml", no_value={"uint16": 3})[0] for raw in range(5)]
    assert read == [0, None, None, None, 4]


# The SUNS_UNIMPL constants of the SunSpec Alliance's pysunspec2, and SMA's NaN values.
@pytest.mark.parametrize(
    ("name", "kind", "items"),
    [
        ("sunspec", "int16", [0x8000]),
        ("sunspec", "sunssf", [0x8000]),
        ("sunspec", "enum16", [0xFFFF]),
        ("sunspec", "bitfield32", [0xFFFF] * 2),
        ("sunspec", "int64", [0x8000, 0, 0, 0]),
        ("sunspec", "acc16", [0]),
        ("sunspec", "acc32", [0, 0]),
        ("sunspec", "acc64", [0] * 4),
        ("sunspec", "ipaddr", [0, 0]),
        ("sma", "S16", [0x8000]),
        ("sma", "S32", [0x8000, 0]),
        ("sma", "U16", [0xFFFF]),
        ("sma", "U32", [0xFFFF] * 2),
        ("sma", "U32", [0x00FF, 0xFFFD]),
        ("sma", "U64", [0xFFFF] * 4),
    ],
)
def test_known_markers_by_name(name, kind, items):
    assert one(kind, items, no_value=name) is None
    assert one(kind, items, name.upper()) is None
    assert one(kind, [*items[:-1], items[-1] ^ 1], no_value=name) is not None


def test_known_markers_leave_real_numbers_alone():
    assert one("acc16", [0xFFFF], no_value="sunspec") == 0xFFFF
    assert one("uint32", [0, 0], no_value="sunspec") == 0
    assert one("U32", [0x00FF, 0xFFFD], unit="Wh", no_value="sma") == 16777213
    # Without the option, a map means what it always meant.
    assert one("acc32", [0, 0]) == 0


@pytest.mark.parametrize(("kind", "items"), [("float32", [0xFFFF] * 2), ("float64", [0xFFFF] * 4)])
def test_a_nan_marker_matches_every_nan(kind, items):
    (point,) = resolve_map(f"name,reference,type,no_value\nx,30001,{kind},sunspec").points
    assert point.is_marker(point.unpack(items))
    assert not point.is_marker(point.unpack([0] * len(items)))


def test_the_option_goes_by_type_and_by_name_and_skips_bit_fields():
    rows = "name,reference,type,bit\na,30001,S16,\nb,30002,U16,\nTotal yield,30003,U16,\nflag,30004,U16,0"
    option = {"*": "sma", "s16": [7], "Total yield": 0, "uint16": "1"}
    assert values(rows, [7, 0, 0, 1], no_value=option) == [None, 0, None, 1]
    assert values(rows, [0x8000, 1, 0xFFFF, 0xFFFF], no_value=option) == [None, None, None, 1]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("smaa", "'smaa' is not a number, and not sunspec or sma"),
        (0x8000, "a number needs its type"),
        ({"int16": ["0x80000000"]}, "int16: no_value is not a raw number that this int16 can hold"),
        ({"int16": [True]}, "must be a finite number"),
        ({"int16": float("nan")}, "can hold"),
        ({"int16": list(range(33))}, "limited to 32"),
        ({"float32": [0x7F7FFFFF]}, "quote a bit pattern"),
        ({"string": [0]}, "takes no"),
        ({"powr": [0]}, "unknown type or point 'powr'; did you mean 'power'"),
    ],
)
def test_a_bad_option_is_explained(option, message):
    with pytest.raises(CodecError, match=message):
        load_map(b"name,reference\npower,30001", "m.csv", None, validated(ListOptions, {"no_value": option}))


@pytest.mark.parametrize("option", ["sma", "S16=0x8000", 'no_value = {int16 = ["0x8000"]}'])
def test_map_show_takes_the_option_and_shows_the_markers(tmp_path, option):
    (file := tmp_path / "list.csv").write_text("name,reference,type,no_value\npower,30001,S16,7")
    assert "7|-32768" in CliRunner().invoke(main, ["map", "show", str(file), "--no-value", option]).output


@pytest.mark.parametrize(("cell", "options"), [("", {"no_value": "sunspec"}), ("sunspec", {})])
def test_the_flags_of_an_unimplemented_sunspec_bitfield_are_null(cell, options):
    rows = f"name,reference,type,bit,no_value\na,30001,bitfield32,3,{cell}\nb,30003,bool,0,{cell}"
    assert values(rows, [0xFFFF] * 3, **options) == [None, None]
    assert values(rows, [0x7FFF, 0xFFFF, 0x7FFF], **options) == [1, True]


def test_no_marker_can_be_written():
    with pytest.raises(CodecError, match="marker for no value"):
        resolve_map("name,reference,no_value\nx,40001,1|2").writes({"x": 2})


@pytest.mark.parametrize(
    ("order", "wire", "text"),
    [
        ("ABCD", "4b37 ffff ffff", "K7"),
        ("ABCD", "4b37 41ff ffff", "K7A"),
        ("ABCD", "4b37 2020 2020", "K7"),
        ("ABCD", "4b37 00ff ffff", "K7"),
        ("ABCD", "4b37 20ff 0041", "K7"),
        ("ABCD", "4b20 37ff 4120", "K 7ÿA"),
        ("ABCD", "ffff ffff ffff", ""),
        ("BADC", "374b ff41 ffff", "K7A"),
        ("BADC", "374b 0041 2020", "K7A"),
    ],
)
def test_a_string_loses_its_padding(order, wire, text):
    rows = f"name,reference,type,order\nx,30001,string[3],{order}"
    assert values(rows, [int(word, 16) for word in wire.split()]) == [text]
