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
        b"name,address,type\na,40001,u16\na,40002,u16\nReserved,40003,u16",
        b"name,address,type,scale,unit\na,1,u16,10,25us",
        b"x,7,y\nname,address,type\na,1,u16",
        f"{ROWS}typo,50,in16\nwide,29,u32".encode(),
        "name,address,type,unit\nFühler außen,1,s16,°C".encode("cp1252"),
        workbook(Registers=[["name", "address", "type"], ["a", 1, "u16"]], Notes=[["none"]]),
    ],
    ids=lambda content: str(len(content)),
)
def test_every_warning_names_a_setting_that_ends_it(content):
    warnings = load_map(content, "list", None, ListOptions(**VENDOR)).warnings
    assert warnings
    for warning in warnings:
        last_choice = re.split(r" or (?=\w+ = )", warning.rpartition("; set ")[2])[-1]
        settings = merged(VENDOR, tomllib.loads(last_choice))
        encoding = settings.pop("map_encoding", None)
        assert warning not in load_map(content, "list", encoding, ListOptions(**settings)).warnings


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
