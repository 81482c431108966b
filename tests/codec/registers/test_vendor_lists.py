"""Load register lists in the forms that vendors publish."""

import json

import pytest
from click.testing import CliRunner

import codec
from codec.base import CodecError
from codec.registers import ListOptions, Point, load_map, resolve_map
from codec.registers.commissioning import suspicion
from codec.registers.loading import load_spec
from server.cli import main
from tests.support.workbooks import workbook

LIST = [
    ["ACME 3000 register list"],
    ["Register", "Description", "Data type", "Scalefactor", "Writable", "Units", "Firmware"],
    ["Identity"],
    [10, "Serial", "string[3]", 1, "no", None, "1.0"],
    [20, "Voltage", "INT16U", 10, "no", "V", "1.0"],
    [21, "Voltage", "INT16U", 10, "no", "V", "1.0"],
    [22, "Limit", "DINT", 100, "yes", "\N{DEGREE CELSIUS}", "1.2"],
    [24, "Relay", "UINT", 1, "yes", "0=Open;1=Closed"],
    [25, "Reserved", "UINT"],
    [26, "Current", "UINT", None, None, "0.01A"],
]
COLUMNS = {"name": "Description", "address": "Register", "divisor": "Scalefactor"}


def loaded(content, **options):
    return load_map(
        content if isinstance(content, bytes) else content.encode(), "list", None, ListOptions(**options)
    )


def values(register_map, address, items, table="holding"):
    return {
        name: quantity["value"]
        for name, quantity in register_map.read(table, address, items).data["values"].items()
    }


def as_text(rows):
    return "\n".join("\t".join("" if cell is None else str(cell) for cell in row) for row in rows).encode(
        "utf-16"
    )


@pytest.mark.parametrize(
    "content", [as_text(LIST), workbook(Registers=LIST, Changes=[["1.2", "Limit added"]])]
)
def test_a_list_loads_as_it_is(content):
    found, spec = load_spec(
        content, "list", None, ListOptions(columns=COLUMNS, table="holding", order="CDAB")
    )
    assert resolve_map(spec).points == found.points
    assert values(found, 20, [523, 2300, 0xFF9C, 0xFFFF, 1, 9, 250]) == {
        "Voltage_20": 52.3,
        "Voltage_21": 230,
        "Limit": -1,
        "Relay": "Closed",
        "Current": 2.5,
    }
    assert values(found, 10, [0x4142, 0x3100, 0x7A7A]) == {"Serial": "AB1"}
    assert (found.by_name["Limit"].unit, found.writes({"Limit": 50})[0].items) == ("°C", [5000, 0])
    assert [point.name for point in found.points if "w" in point.access] == ["Limit", "Relay"]
    assert any("line 5: the name 'Voltage' is repeated" in warning for warning in found.warnings)


def test_map_show_suggests_a_line_that_loads(tmp_path):
    (path := tmp_path / "list.xlsx").write_bytes(workbook(Registers=LIST))
    refused = CliRunner().invoke(main, ["map", "show", str(path)])
    assert refused.exit_code == 1
    assert 'columns = {divisor = "Scalefactor"}' in refused.output
    (line,) = (line for line in refused.output.splitlines() if line.startswith("columns = "))
    shown = CliRunner().invoke(
        main, ["map", "show", str(path), "--columns", line, "--table", "holding", "--json"]
    )
    assert "'Scalefactor' was ignored" in json.loads(shown.stdout)["warnings"][0]


def test_a_scale_factor_is_read_as_a_multiplier_with_a_warning():
    text = "name,table,address,type,Scale Factor,unit\nfrequency,holding,85,uint16,-2,Hz\n"
    assert values(loaded(text), 85, [5000]) == {"frequency": -10_000}
    assert '{exponent = "Scale Factor"}' in loaded(text).doubts[0]
    for column, value in (("exponent", 50), ("scale", -10_000)):
        chosen = loaded(text, columns={column: "Scale Factor"})
        assert (values(chosen, 85, [5000]), chosen.doubts) == ({"frequency": value}, ())


def test_offsets_that_are_addresses():
    text = "Name,Reference,Offset,Type\na,40011,10,int16\nb,40101,100,int16\n"
    assert "offsets look like addresses" in loaded(text).doubts[0]
    corrected = loaded(text, columns={"offset": ""})
    assert (values(corrected, 10, [21]), corrected.doubts) == ({"a": 21}, ())
    assert loaded("name,reference,offset\na,40011,-40\nb,40012,-40\n").doubts == ()


def test_comments_and_names_that_only_start_like_one():
    names = ["# spare (not here)", "#old", "#2 pump", "# of starts"]
    text = "name,table,address\n" + "".join(
        f"{name},holding,{address}\n" for address, name in enumerate(names)
    )
    assert [*loaded(text).by_name] == ["#2 pump", "# of starts"]


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        ("INT16U UINT WORD U16 acc16 enum16 bitfield16 uint16be Unsigned_16", "uint16"),
        ("INT16S S16 sunssf short SINT16", "int16"),
        ("UDINT DWORD acc32 INT32U", "uint32"),
        ("DINT INT32S int32sw", "int32"),
        ("REAL FLOAT32 floatbe", "float32"),
        ("LREAL double", "float64"),
        ("ULINT LWORD acc64", "uint64"),
    ],
)
def test_type_names(names, kind):
    assert {loaded(f"name,reference,type\na,40001,{name}").points[0].type for name in names.split()} == {kind}


@pytest.mark.parametrize("name", ["INT", "long", "BCD", "SINT", "STR16", "uint32le", "INT24U", "uint48"])
def test_an_ambiguous_or_unknown_type_is_refused_and_never_guessed(name):
    text = f"name,reference,type\na,40001,{name}"
    with pytest.raises(CodecError, match=r"line 2: .*types = ") as refusal:
        loaded(text)
    assert "did you mean" not in str(refusal.value)
    point = loaded(text, types={name: "int32 CDAB"}).points[0]
    assert (point.type, point.order) == ("int32", "CDAB")


def test_bcd():
    found = loaded("name,table,address,type,scale\na,holding,0,bcd16,0.01\nb,holding,1,bcd32,")
    assert values(found, 0, [0x1234, 0x0012, 0x3456]) == {"a": 12.34, "b": 123_456}
    assert found.writes({"a": 99.5, "b": 10_000})[0].items == [0x9950, 0x0001, 0x0000]
    assert "0x12A4 is not BCD" in found.read("holding", 0, [0x12A4]).warnings[0]
    with pytest.raises(CodecError, match=r"must be 0 to 99\.99"):
        found.writes({"a": 100})


def test_an_exponent_must_come_with_its_value():
    text = "name,table,address,type,exponent\nW,holding,0,int16,W_SF\nW_SF,holding,1,sunssf,"
    found = loaded(text)
    assert values(found, 0, [1234, 0xFFFE]) == {"W": 12.34, "W_SF": -2}
    assert [values(found, 0, items)["W"] for items in ([1234], [1234, 0x8000], [0x8000, 0], [1, 99])] == [
        None
    ] * 4
    with pytest.raises(CodecError, match="needs its exponent"):
        found.writes({"W": 1})
    frame = codec.encode(
        "modbus-rtu", {"unit": 1, "values": {"W": 5}}, context={"map": text, "exponents": {"W_SF": -1}}
    )
    assert frame[:6] == bytes.fromhex("010600000032")
    with pytest.raises(CodecError, match="line 2: the exponent 'W_SF' is neither"):
        loaded(text.rpartition("\n")[0])


def test_a_few_bad_rows_are_left_out_but_an_ambiguous_one_stops_the_load():
    rows = "Title,Reg,Type\n" + "".join(f"p{address},{address},UINT\n" for address in range(40))
    options = {"columns": {"name": "Title", "address": "Reg"}, "table": "input"}
    found = loaded(f"{rows}typo,50,in16\nwide,39,UDINT\n", **options)
    assert (len(found.points), [doubt.split(": ")[1] for doubt in found.doubts]) == (
        39,
        ["line 42", "line 43"],
    )
    for row, option in (("x,50,INT", "types"), ("x,5A,UINT", "hex_addresses")):
        with pytest.raises(CodecError, match=option):
            loaded(rows + row, **options)
    assert loaded(rows, hex_addresses=True, address_offset=5, **options).by_name["p10"].address == 21
    with pytest.raises(CodecError, match=r"columns\.address: unknown heading 'Regs'; did you mean 'Reg'"):
        loaded(rows, columns={"name": "Title", "address": "Regs"}, table="input")


@pytest.mark.parametrize(
    ("options", "items", "expected"),
    [
        ({"type": "float32"}, [0x0000, 0x4366], "230 with order CDAB"),
        ({"type": "uint32"}, [1234, 0], "1234 with order CDAB"),
        ({"unit": "V", "scale": 10}, [523], "wrong scale?"),
        ({"unit": "°C", "scale": 0.1}, [0xFFF6], "As int16 its raw number is -10"),
        ({"type": "float32", "unit": "V"}, [0x4366, 0x1234], None),
        ({"type": "uint32"}, [18, 54_919], None),
    ],
)
def test_values_that_look_wrongly_decoded_get_a_hint(options, items, expected):
    point = Point("a", "input", 0, **options)
    remark = suspicion(point, items, point.scaled(point.unpack(items)).__float__())
    assert remark is None if expected is None else expected in remark


def test_a_line_number_inside_a_name_does_not_remove_another_row():
    rows = [f"p{address},{address},uint16" for address in range(30)]
    text = "\n".join(["name,address,type", *rows, "Power line 2,40,uint32", "Power line 3,41,uint32"])
    found = loaded(text, columns={}, table="holding")
    assert list(found.by_name) == [f"p{address}" for address in range(30)]
