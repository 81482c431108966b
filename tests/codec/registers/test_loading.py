"""Load users' register maps in each format."""

import json
import random
from pathlib import Path

import pytest

from codec import CodecError
from codec.registers import load_map, resolve_map
from codec.registers.vocabulary import COLUMNS

EXAMPLES = Path(__file__).parents[3] / "examples"


def example(name):
    return load_map((EXAMPLES / name).read_bytes(), name)


def faults(spec):
    with pytest.raises(CodecError) as caught:
        resolve_map(spec)
    return [fault.removeprefix("map: ") for fault in caught.value.errors]


def test_the_example_maps_are_equivalent():
    assert example("meter.csv").points == example("meter.toml").points
    assert example("wpmz.csv").points == resolve_map("wpmz").points


def test_a_map_as_a_german_spreadsheet_saves_it():
    text = "Zähler;;;\r\n\r\n Name ;TABLE;Address;Data Type;Scale;Unit;Notes;;\r\nFühler;;;\r\n"
    text += "Öl;Input Register;0191H;INT16;0,1;°C;a, b;;\r\n"
    register_map = load_map(text.encode("cp1252"), "m.csv")
    assert register_map.read("input", 401, [0xFFFD]).data == {"values": {"Öl": {"value": -0.3, "unit": "°C"}}}
    assert "m.csv: the file is not UTF-8 and was read as Windows-1252" in register_map.warnings[0]
    assert "line 4: 'Fühler' stands alone" in register_map.warnings[1]


@pytest.mark.parametrize("address", [401, "401", "0x0191", "0191H", "191h", "401.0"])
def test_address_spellings(address):
    assert resolve_map([{"name": "x", "table": "input", "address": address}]).points[0].address == 401


@pytest.mark.parametrize(
    ("reference", "location"),
    [
        ("00001", ("coil", 0)),
        (17, ("coil", 16)),
        (10004, ("discrete", 3)),
        ("30047", ("input", 46)),
        (40001, ("holding", 0)),
        (465536, ("holding", 65535)),
        ("010001", ("coil", 10000)),
    ],
)
def test_references(reference, location):
    (point,) = resolve_map([{"name": "x", "reference": reference}]).points
    assert (point.table, point.address) == location


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("name,reference\nx,40000", "from 1 to 65536"),
        ("name,reference\nx,20001", "must start with 0"),
        ("name,reference\nx,400001\ny,10001", "could be coil 010001"),
        ("name,reference,table\nx,30001,holding", "is in the input table"),
        ("name,reference,address\nx,30001,1", "is address 0, not 1"),
        ("name,reference,type\nx,30001-30002,int16", "spans 2 registers, but the point takes 1"),
        ("name,table,address\nx,input,1E03", "write hex as 0x1E03"),
        ("name,table,address,type\nx,input,65535,int32", "0 to 65534"),
        ("name,table,address,access\nx,input,1,rw", "cannot be written"),
        ("name,reference,type\nx,30001,string", "needs a length"),
        ("name,reference,bit\nx,30001,16", "bits 0 to 15"),
        ("name,reference,no_value\nx,30001,65536", "no_value is not a raw number"),
        ("name,reference,enum\nx,30001,0=a|0=b", "names 0 twice"),
        ("name;reference;scale\nx;30001;1.234", "line 2: scale: '1.234' could be 1234"),
        ("name,reference,scale\nx,30001,0,1", "line 2: '1' in column 4 has no heading"),
        ("name,address\nx,1", "line 1: the column 'table' is missing"),
        ('[[points]]\nname="x"\nreference=30001\ntype="float32"\nno_value=0x7F7FFFFF', "quote a bit pattern"),
        ("[[points]]\nname=x", "line 2"),
        ("[[point]]\nname='x'", "line 1: unknown key 'point'; did you mean 'points'"),
        ("points = " + "[" * 5000, "nested too deeply"),
        ("[[points]]\n" + "a." * 101 + "a = 1", "line 2: has more than 100 dots"),
        ("maps/meter.csv", "looks like a file's path"),
        ("dl220", "did you mean 'dl2200'"),
        ("name\n" + "x" * 2**20, "larger than the limit"),
        ([{}] * 5001, "the limit is 5000"),
    ],
    ids=lambda given: None if isinstance(given, bytes) else str(given)[:30],
)
def test_invalid_maps_are_refused_with_the_cause(text, fault):
    (found,) = faults(text)
    assert fault in found


def test_every_fault_of_a_csv_is_named_by_line():
    rows = ["name,table,address,type,order,sacle", "a,input,0,float32", "b,input,1", "a,coil,0"]
    assert faults("\n".join([*rows, "c,holdng,0,flaot32,CDBB"])) == [
        "line 1: unknown column 'sacle'; did you mean 'scale'?",
        "line 5: unknown table 'holdng'; did you mean 'holding'?",
        "line 5: unknown type 'flaot32'; did you mean 'float32'?",
        "line 5: unknown order 'CDBB'; did you mean 'CDAB'?",
        "line 3: 'b' overlaps 'a_input_0' (line 2) at input address 1",
    ]


def test_toml_faults_are_named_by_line():
    text = '[[points]]\nname = "a"\nreference = 30001\n\n[[points]]\nname = "b"\nreference = 30001\n'
    assert faults(text + '[[points]]\nname = "c"\nreference = 30009\nunti = "V"') == [
        "line 11: unknown key 'unti'; did you mean 'unit'?",
        "line 5: 'b' overlaps 'a' (line 1) at input address 0",
    ]
    inline = 'points = [\n{name = "a", reference = 1},\n{name = "a", reference = 2},\n]'
    assert (
        resolve_map(inline).warnings[0].startswith("line 2: the name 'a' is repeated, so this one is 'a_0'")
    )


def test_a_float_marker_in_hex_is_its_bits():
    register_map = resolve_map("name,reference,type,no_value\nx,30001,float32,0x7F7FFFFF")
    assert register_map.read("input", 0, [0x7F7F, 0xFFFF]).data["values"]["x"]["value"] is None


def test_references_in_the_address_column_give_a_warning():
    assert '{reference = "address"}' in resolve_map("name,table,address\nx,holding,40001").warnings[0]


def test_text_is_parsed_once():
    assert resolve_map("name,reference\nx,1") is resolve_map("name,reference\nx,1")


def test_junk_raises_codec_error_only():
    junk = [
        None,
        True,
        -1,
        0,
        1,
        3,
        0.5,
        1e308,
        5e-324,
        10**400,
        float("nan"),
        "",
        "x",
        "0xFFFFFFFFFF",
        "\ud800",
    ]
    junk += [
        [],
        {},
        {"1": "a"},
        {"value": []},
        "0=a",
        "CDAB",
        "float16",
        "float32",
        "string",
        "bytes",
        "bool",
    ]
    rng, accepted = random.Random(3), 0
    for _ in range(3000):
        row = {"name": "x", "table": "holding", "address": 0, "type": rng.choice(["int16", *junk[-5:]])}
        row |= {rng.choice(COLUMNS): rng.choice(junk) for _ in range(rng.randrange(3))}
        try:
            register_map = resolve_map([row])
            json.dumps(register_map.read("holding", 0, [rng.randrange(0x10000)] * 4).data, allow_nan=False)
            accepted += 1
            rng.choice([register_map.writes, register_map.image])({"x": rng.choice(junk)})
        except CodecError:
            continue
    assert accepted > 500


def test_text_pasted_from_manuals_and_web_pages():
    (point,) = resolve_map("name,reference,scale,unit\na\u200db,30001,-,-").points
    assert (point.name, point.scale, point.unit) == ("a\u200db", 1, None)
    assert resolve_map('[[points]]\nname\xa0=\xa0"x"\nreference = 30001').points[0].name == "x"


def test_the_limits_of_a_point_in_percent_may_have_the_sign():
    (point,) = resolve_map("name,reference,scale,unit,min,max\nx,40001,0.1,%,0.5%,100 %").points
    assert (point.min, point.max) == (0.5, 100)
    with pytest.raises(CodecError, match="'5%' is not a number"):
        resolve_map("name,reference,unit,max\nx,40001,V,5%")
