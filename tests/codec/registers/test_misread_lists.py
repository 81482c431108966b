"""A list is read correctly, or with a warning that a setting ends."""

import json
import re
import shlex
import tomllib

import pytest
from click.testing import CliRunner

from codec.base import CodecError
from codec.registers import ListOptions, load_map, resolve_map
from codec.registers.formulas import parse_formula
from codec.registers.headings import guess_columns
from codec.registers.loading import load_spec
from codec.registers.notices import merged
from codec.registers.suggestions import suggest
from server.cli import main
from tests.support.links import running_link
from tests.support.modbus_server import pymodbus_device, pymodbus_server
from tests.support.waiting import until
from tests.support.workbooks import workbook

VENDOR = {"columns": {}, "table": "holding"}
#: Each case has a list, its options, the registers from address 10, and the values that they mean.
CASES = {
    "formulas": (
        "name,address,type,Formula\na,10,u16,x/1000\nb,11,u16,x*0.1-40\nc,12,u16,(x-500)/10",
        {"columns": {"formula": "Formula"}},
        [1500, 625, 450],
        {"a": 1.5, "b": 22.5, "c": -5},
    ),
    "decimals that the unit repeats": (
        "name,address,type,Decimals,unit\na,10,u16,3,kW\nb,11,u16,FIX1,0.1V",
        {"columns": {"decimals": "Decimals"}},
        [1500, 2301],
        {"a": 1.5, "b": 230.1},
    ),
    "a power of ten in another register": (
        "name,address,type,F\na,10,u16,\"x * Math.pow(10, sf['11'] - 3)\"\nsf,11,u16,",
        {"columns": {"formula": "F"}},
        [15000, 0xFFFF],
        {"a": 1.5, "sf": -1},
    ),
    "type codes and word pairs": (
        "name,address,type\nt,10,2\nPower H,11,6\nPower L,12,6\nFlowLo,13,6\nFlowHi,14,s16",
        {"types": {"2": {"type": "int16", "scale": 0.1}, "6": "uint16"}, "join_words": True},
        [225, 1, 2, 0xFFFE, 0xFFFF],
        {"t": 22.5, "Power": 65538, "Flow": -2},
    ),
    "no type column": (
        'name,address,scale\na,"10, 11",1/10\nb,12,0',
        {"default_type": "int16"},
        [0xFFFF, 0xFFCE, 0xFFFB],
        {"a": -5, "b": -5},
    ),
    "notations": (
        'name,address,type,scale\na,"10, 11",u32,1/10\nb,12,,0\nc,13.b8,,\nd,13.b0-3,,',
        {"default_type": "int16"},
        [1, 0, 0xFFFB, 0x0105],
        {"a": 6553.6, "b": -5, "c": True, "d": 5},
    ),
}


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
@pytest.mark.parametrize("case", CASES)
def test_a_list_is_read_from_a_device_and_from_its_stored_text(case, framing, tmp_path):
    text, options, items, expected = CASES[case]
    (path := tmp_path / "list.csv").write_text(text)
    found, spec = load_spec(text.encode(), "list", None, ListOptions(**VENDOR | options))
    assert (resolve_map(spec).points, found.doubts) == (found.points, ())
    device = {"id": "meter", "driver": "modbus", "map": str(path), "poll_s": 0.1} | VENDOR | options
    folder = tmp_path if framing == "rtu" else None
    with (
        pymodbus_server([pymodbus_device(1, holding={10: items})], framing, folder) as server,
        running_link(server.url, device) as host,
    ):
        until(lambda: host.values("meter") == expected)


@pytest.mark.parametrize(
    "text",
    [
        "x<0?0:x",
        "x*x",
        "10/x",
        "x10",
        "x/0",
        "x*0",
        "5",
        "abs(x)",
        "x**2",
        "x*10**99",
        "x*1e999",
        "x&255",
        "x//2",
        "x*y",
    ],
)
def test_a_formula_that_is_not_understood_gives_no_number(text):
    with pytest.raises(CodecError, match="is not understood"):
        parse_formula(text, ".")


def test_scales_that_disagree_are_refused():
    options = ListOptions(columns={"formula": "F", "scale": "S"}, table="holding")
    with pytest.raises(CodecError, match="line 2: the formula and the scale disagree"):
        load_map(b"name,address,type,S,F\na,1,u16,0.1,x/100", "list", None, options)


def test_a_register_whose_bits_have_rows_is_read_as_bits():
    content = b"name,address,type\nStatus,5,u16\nRun,5.b0,\nFault,5.b3,"
    found = load_map(content, "list", None, ListOptions(**VENDOR))
    assert [(point.name, point.bit) for point in found.points] == [("Run", 0), ("Fault", 3)]
    assert "read only as bits: line 2" in found.warnings[0]


def test_a_column_without_a_heading_is_ignored_only_by_its_number():
    content = b"name,address,type\na,5,u16,note"
    with pytest.raises(CodecError, match="column 4 has no heading"):
        load_map(content, "list", None, ListOptions(**VENDOR))
    assert load_map(content, "list", None, ListOptions(**VENDOR, ignore_columns=["#4"])).warnings == ()


def test_high_and_low_quantities_are_not_joined():
    names = ["High pressure", "Low pressure", "Alarm limit H", "Alarm limit L"]
    text = "name,address,type\n" + "".join(f"{name},{at},u16\n" for at, name in enumerate(names))
    assert [*load_map(text.encode(), "list", None, ListOptions(**VENDOR, join_words=True)).by_name] == names


def with_column(heading, *cells):
    rows = (f"p{at},{at * at * 2},u32,{cell}" for at, cell in enumerate(cells))
    return "\n".join([f"name,address,type,{heading}", *rows]).encode()


SUSPECT = [
    with_column("Formula", "x/1000"),
    with_column("Decimals", 3, 1),
    with_column("K", 10, 100, 10),
    with_column("Info", "", "x*0.1-40"),
    with_column("Info", "divide by 10", "total"),
    with_column("Info", "low word first"),
    with_column("Kind", "signed", "unsigned"),
    with_column("Min", -40, 0),
    with_column("Format", "FIX2", "RAW"),
]
HARMLESS = [
    with_column("Info", "Total energy", "See page 10"),
    with_column("Max", 100, 65535),
    with_column("Factor", 1, 1),
    with_column("Hex", "0x0", "0x2", "0x8"),
]


@pytest.mark.parametrize("content", SUSPECT + HARMLESS)
def test_every_ignored_column_is_named_and_a_suspect_one_fails_map_show(content, tmp_path):
    (path := tmp_path / "list.csv").write_bytes(content)
    heading = content.decode().splitlines()[0].split(",")[-1]
    found = load_map(content, "list", None, ListOptions(**VENDOR))
    assert (f"'{heading}'" in found.warnings[0], bool(found.doubts)) == (True, content in SUSPECT)
    command = ["map", "show", str(path), "--columns", "name=name", "--table", "holding"]
    assert CliRunner().invoke(main, command).exit_code == (content in SUSPECT)
    assert CliRunner().invoke(main, [*command, "--ignore-columns", heading]).exit_code == 0


ROWS = "name,address,type\n" + "".join(f"p{at},{at},u16\n" for at in range(30))


@pytest.mark.parametrize(
    "content",
    [
        *SUSPECT,
        *HARMLESS,
        b"name,address\na,1",
        b"name,address,type\nPower H,1,u16\nPower L,2,u16",
        b"name,address,type\nPower H,1,u16\nPower L,5,u16\n",
        b"name,address,type\na,40001,u16\na,40002,u16\nReserved,40003,u16",
        b"name,address,type,scale,unit\na,1,u16,10,25us",
        b"x,7,y\nname,address,type\na,1,u16",
        f"{ROWS}typo,50,in16\nwide,29,u32".encode(),
        "name,address,type,unit\nFühler außen,1,s16,°C".encode("cp1252"),
        workbook(Registers=[["name", "address", "type"], ["a", 1, "u16"]], Notes=[["none"]]),
    ],
)
def test_every_warning_names_a_setting_that_ends_it(content):
    warnings = load_map(content, "list", None, ListOptions(**VENDOR)).warnings
    assert warnings
    for warning in warnings:
        last_choice = re.split(r" or (?=\w+ = )", warning.rpartition("; set ")[2])[-1]
        settings = merged(VENDOR, tomllib.loads(last_choice))
        encoding = settings.pop("map_encoding", None)
        assert warning not in load_map(content, "list", encoding, ListOptions(**settings)).warnings


@pytest.mark.parametrize("name", ["enumeration", "ENUM8", "8BIT_FLAGS", "4bit", "uint8be"])
def test_a_type_that_is_only_suggested_costs_only_its_row(name):
    content = f"{ROWS}mode,50,{name}".encode()
    assert len(load_map(content, "list", None, ListOptions(**VENDOR)).points) == 30
    suggestion = suggest(content, None, VENDOR)
    assert (
        name in (suggestion.questions[0].answers[0] if suggestion.questions else suggestion.settings)["types"]
    )
    assert "?" not in str(suggestion.questions and suggestion.questions[0].answers)


def test_commas_in_notes_are_not_taken_for_the_delimiter():
    content = b"0;Hour;u16;the type, in 24 hour format, 24 hour format;\n1;Day;u16;size, from 1, as a name\n"
    assert guess_columns(content, None, None) == {"name": "#2", "address": "#1", "type": "#3"}


def test_each_key_has_its_option():
    shown = CliRunner().invoke(main, ["map", "show", "--help"]).output
    assert [key for key in ListOptions.model_fields if f"--{key.replace('_', '-')}" not in shown] == []


@pytest.mark.parametrize("header", ["Nr;Größe;Art;Umrechnung;FC\n", ""])
def test_the_suggested_options_load_a_list_with_unknown_headings_or_none(header, tmp_path):
    (path := tmp_path / "list.csv").write_text(f"{header}0;Flow;INT;x/10;hr\n1;Heat;REAL;x*2;hr\n", "utf-8")
    refused = CliRunner().invoke(main, ["map", "show", str(path)])
    (line,) = (line for line in refused.output.splitlines() if line.startswith("--columns"))
    shown = CliRunner().invoke(main, ["map", "show", str(path), "--json", *shlex.split(line)])
    assert [
        (point["name"], point["type"], point["formula"]) for point in json.loads(shown.stdout)["points"]
    ] == [
        ("Flow", "int16", "raw / 10"),
        ("Heat", "float32", "raw * 2"),
    ]


def suggested(text, filename="list.csv", **given):
    """Return the suggestion for a list, and the points that its settings give."""
    suggestion = suggest(text.encode(), None, given, filename)
    assert [question.text for question in suggestion.questions] == []
    found = load_map(text.encode(), filename, None, ListOptions(**suggestion.settings))
    assert found.doubts == ()
    return found.points


@pytest.mark.parametrize("heading", ["Formula", "Scale"])
@pytest.mark.parametrize("cell", ["/1000", "÷ 1000", "1/1000", "X / 1000", "value*0.001", "*0.001"])
def test_the_ways_to_write_a_thousandth(heading, cell):
    (point,) = suggested(f"Name,Register,Type,{heading}\nPower,7,u16,{cell}", table="input")
    assert point.step * 1500 == 1.5


def test_a_scale_column_may_mix_divisions_and_numbers():
    points = suggested("Name,Register,Type,Scale\nFlow,1,u16,/10\nHeat,2,u16,/5\nRun,3,u16,1", table="input")
    assert [point.step * 10 for point in points] == [1, 2, 10]


def test_scale_factors_of_only_0_and_1_may_be_powers_of_ten():
    content = b"Name,Register,Type,Scale Factor\nFlow,1,u16,0\nHeat,2,u16,1"
    (question,) = suggest(content, None, {"table": "input"}).questions
    assert {"columns": {"exponent": "Scale Factor"}} in question.answers


def test_a_bare_factor_above_one_is_asked_about():
    content = b"Name,Register,Type,Formula\nFlow,7,u16,*10"
    assert "'*10'" in suggest(content, None, {"table": "input"}).questions[0].text


@pytest.mark.parametrize(
    ("high", "low"),
    [
        ("High word of energy", "Low word of energy"),
        ("Energy high 16 bits", "Energy low 16 bits"),
        ("Fault code H", "Fault code L"),
        ("Alarm bits HI", "Alarm bits LO"),
        ("电能高位", "电能低位"),
        ("ENERGYH", "ENERGYL"),
        ("ENERGYHI", "ENERGYLO"),
        ("Energie hoch", "Energie niedrig"),
        ("Energie höherwertiges Wort", "Energie niederwertiges Wort"),
    ],
)
def test_high_and_low_words_are_noticed_and_joined(high, low):
    content = f"name,address,type\n{low},4,u16\n{high},5,u16".encode()
    assert "high and low word" in load_map(content, "list", None, ListOptions(**VENDOR)).doubts[0]
    (point,) = load_map(content, "list", None, ListOptions(**VENDOR, join_words=True)).points
    assert (point.address, point.type, point.order) == (4, "uint32", "CDAB")


def test_ordinary_words_that_end_with_h_and_l_are_no_pair():
    content = b"name,address,type\nPULSEWIDTH,4,u16\nPUMPLEVEL,5,u16"
    found = load_map(content, "list", None, ListOptions(**VENDOR, join_words=True))
    assert (len(found.points), found.doubts) == (2, ())


def test_rows_that_may_be_two_limits_are_joined_only_by_name():
    content = b"name,address,type\nPower limit H,4,u16\nPower limit L,5,u16"
    found = load_map(content, "list", None, ListOptions(**VENDOR, join_words=True))
    assert found.doubts[0].endswith('set join_words = ["Power limit"] or join_words = false')
    joined = load_map(content, "list", None, ListOptions(**VENDOR, join_words=["Power limit"]))
    assert ([point.type for point in joined.points], joined.doubts) == (["uint32"], ())


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(("Info", cell) for cell in ("0.1", "/16", "10^-1", "LSB=0.01A", "450 = 45.0 °C", "2 decimals")),
        *(("Info", cell) for cell in ("offset -40", "durch 10", "Lo/Hi", "LE", "can be negative")),
        *(("Dez", "1"), ("Signo", "sí"), ("+/-", "x"), ("x10", "yes")),
    ],
)
def test_one_cell_makes_an_ignored_column_suspect(heading, cell):
    (doubt,) = load_map(with_column(heading, "", cell, ""), "list", None, ListOptions(**VENDOR)).doubts
    assert f"the column '{heading}' was ignored" in doubt


@pytest.mark.parametrize("row", ["Flow (0.1 l/s),1,u16,", "Current,1,u16,0~300 (0.0~30.0 A)"])
def test_a_scale_in_a_name_or_a_range_is_noticed(row):
    content, options = f"name,address,type,R\n{row}".encode(), VENDOR | {"columns": {"range": "R"}}
    assert "may state a scale" in load_map(content, "list", None, ListOptions(**options)).doubts[0]
    assert load_map(content, "list", None, ListOptions(**options, accept=["unscaled"])).warnings == ()


def test_the_type_coil_gives_the_table():
    points = suggested("Name,Register,Type\nPump,3,Coil\nFlow,3,u16", table="holding")
    assert [(point.table, point.type) for point in points] == [("coil", "bool"), ("holding", "uint16")]


@pytest.mark.parametrize(
    ("filename", "first", "table", "address"),
    [
        ("holding-registers.csv", 40001, "holding", 0),
        ("Input registers.csv", 30002, "input", 1),
        ("holding.csv", 35100, "holding", 35100),
        ("input_registers.csv", 12, "input", 12),
    ],
)
def test_the_file_name_gives_the_table_and_may_settle_the_numbering(filename, first, table, address):
    text = f"Register,deviceId,Name,Type\n{first},33,Flow,uint16be\n{first + 4},33,Mode,uint8be"
    flow, mode = suggested(text, filename)
    assert (flow.table, flow.address, mode.bit, mode.bits) == (table, address, 0, 8)


@pytest.mark.parametrize(
    ("filename", "row"),
    [
        ("list.csv", "40001,Flow"),
        ("holding.csv", "40070,Flow"),
        ("holding.csv", "40000,Flow"),
        ("holding.csv", "30001,Flow"),
        ("holding.csv", "40001,SunSpec ID"),
        ("input and holding registers.csv", "7,Flow"),
    ],
)
def test_what_the_list_does_not_show_is_asked(filename, row):
    assert suggest(f"Register,Name,Type\n{row},u16".encode(), None, {}, filename).questions


def test_only_sunspec_settles_a_list_that_starts_at_40000():
    (point,) = suggested("Register,Name,Type\n40000,SunSpec ID,u32", "holding.csv")
    assert point.address == 40000
    (question,) = suggest(b"Register,Name,Type\n40000,Flow,u16", None, {}, "holding.csv").questions
    assert {"address_offset": -40000} in question.answers


def test_rows_that_can_all_be_written_are_holding_registers():
    (point,) = suggested("Register,Name,Type,Access\n5,Setpoint,s16,R/W")
    assert point.table == "holding"


@pytest.mark.parametrize(
    ("read_only", "writable", "table"),
    [([1, 3, 5], [2, 4], "holding"), ([1, 2, 3], [4, 5], None), ([1, 3, 5], [1, 2, 4], None)],
)
def test_rows_that_lie_among_writable_ones_are_holding_registers(read_only, writable, table):
    rows = [f"{at},Get {at},u16,R" for at in read_only] + [f"{at},Set {at},u16,RW" for at in writable]
    content = "\n".join(["Register,Name,Type,Access", *rows]).encode()
    assert suggest(content, None, {}).settings.get("table") == table


def test_a_type_that_contradicts_its_length_is_asked_about():
    content = b"Register,Name,Type,Length\n5,Cells,4bit,8 bytes"
    assert "the type '4bit'" in suggest(content, None, {"table": "input"}).questions[0].text


def test_the_offset_of_an_iobroker_list_is_added():
    (point,) = suggested("_address\tname\ttype\tfactor\toffset\n7\tAir\tuint16be\t0.1\t-40", table="input")
    assert (point.scale, point.offset) == (0.1, -40)


def test_each_answer_is_printed_as_a_key_and_as_an_option(tmp_path):
    (path := tmp_path / "list.csv").write_text("Register,Name,Type\n5,Flow,u16")
    shown = CliRunner().invoke(main, ["map", "show", str(path)]).output
    assert '    table = "input"    # --table input' in shown.splitlines()


def test_columns_are_not_taken_by_their_heading_alone():
    content = b"Via Unit 1,Register,Name,Type,Range\n1,1,Mode,R/W,0~3\n2,2,Outside,R,-40~80"
    assert guess_columns(content, None, None) == {
        "name": "Name",
        "address": "Register",
        "access": "Type",
        "range": "Range",
    }


def test_bits_and_their_widths_follow_from_the_list():
    points = suggested("Name,Register,Type,Bit No\nRun,4,Flags,0\nStop,4,Flags,1", table="input")
    assert [(point.type, point.bit) for point in points] == [("bool", 0), ("bool", 1)]
    points = suggested("Name,Register,Type\nMode,4,4bit\nHealth,4.b8,8bit\nRun,5,u16", table="input")
    assert [(point.bit, point.bits) for point in points[:2]] == [(0, 4), (8, 8)]


def test_decimals_of_floats_and_of_scaled_points_are_only_for_display():
    text = "Name,Register,Type,Unit,Decimals\nVoltage,0,float,V,1\nCurrent,2,u16,0.01A,2"
    assert [point.step * 100 for point in suggested(text, table="input")] == [100, 1]
