"""A spreadsheet's error cells are never data."""

import pytest

from codec.base import CodecError
from codec.registers import ListOptions, load_map, resolve_map
from codec.registers.loading import load_spec
from codec.spreadsheet import read_sheet
from codec.wdpro.user_names import read_user_names
from tests.support.workbooks import workbook

ENGLISH = ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#GETTING_DATA"]
LOCALISED = [
    "#NV",
    "#WERT!",
    "#¡VALOR!",
    "#¿NOMBRE?",
    "#N/D",
    "#N/D!",
    "#ЗНАЧ!",
    "#NENÍ_K_DISPOZICI",
    "Err:502",
]


def faults(content):
    return [(row.line, row.fault) for row in read_sheet(content, ["name", "unit"]).rows]


@pytest.mark.parametrize("error", ENGLISH + LOCALISED)
def test_an_error_spoils_its_row_in_any_column_that_is_read(error):
    cause = f"'{error}' is a spreadsheet's error, not a value; correct the cell or empty it"
    assert faults(f"name;unit;notes\n{error};V\na;{error}\n{error}\nb;V;{error}") == [
        (2, f"name: {cause}"),
        (3, f"unit: {cause}"),
        (4, f"name: {cause}"),
        (5, None),
    ]


def test_a_workbooks_error_cells():
    found = faults(workbook(Sheet=[["name", "unit"], *(["a", error] for error in ENGLISH)]))
    assert [fault.split("'")[1] for _, fault in found] == ENGLISH


@pytest.mark.parametrize("error", ["#ÜBERLAUF!", "#スピル!", "########"])
def test_an_error_is_also_known_by_its_shape(error):
    assert "spreadsheet's error" in faults(f"name,unit\na,{error}")[0][1]


def test_comments_and_names_with_a_hash_stay_what_they_are():
    text = "#NAME,UNIT\n#IMPORTANT!\n#####\n# N/A below,x\n#ERROR,x\n#2 pump,#1\nN/A,#FF0000\nb,#why?"
    assert faults(text) == [(6, None), (7, None), (8, None)]


def test_an_error_as_a_heading_does_not_hide_its_column():
    with pytest.raises(CodecError, match="line 1: the heading of column 3: '#REF!'"):
        load_map(b"name,reference,#REF!\na,30001,0.1", "m.csv")


def test_a_map_is_refused_and_a_vendors_list_loses_the_row():
    text = "name,reference,unit\n#NV,30001,V\n" + "".join(f"p{n},{30002 + n},V\n" for n in range(10))
    with pytest.raises(CodecError, match=r"m\.csv: line 2: name: '#NV' is a spreadsheet's error"):
        load_map(text.encode(), "m.csv")
    listed = load_map(text.encode(), "m.csv", None, ListOptions(columns={}))
    assert len(listed.points) == 10
    assert any("line 2: name: '#NV'" in doubt for doubt in listed.doubts)


def test_a_stored_map_keeps_its_meaning_with_a_warning():
    stored = resolve_map("name,reference\n#N/A,30001\n#NV,30002")
    assert list(stored.by_name) == ["#N/A"]
    assert "line 2: name: '#N/A' is a spreadsheet's error" in stored.warnings[0]


@pytest.mark.parametrize("options", [ListOptions(), ListOptions(columns={})])
def test_a_configured_map_still_loads_without_its_errors(options):
    rows = [["name", "reference", "unit"], ["a", 30001, "#N/A"], ["#REF!", 30002, "V"], ["#NV", 30003, "V"]]
    for content in (workbook(Sheet=rows), "\n".join(",".join(map(str, row)) for row in rows).encode()):
        loaded, spec = load_spec(content, "m", None, options)
        assert [(point.name, point.unit) for point in resolve_map(spec).points] == [("a", None)]
        assert [doubt.split(": '")[0] for doubt in loaded.doubts[:3]] == [
            "left out: line 2: unit",
            "left out: line 3: name",
            "left out: line 4: name",
        ]


def test_a_configured_map_warns_of_an_error_as_a_heading_and_refuses_one_as_a_scale():
    loaded, _ = load_spec(b"name,reference,#REF!\na,30001,0.1", "m.csv", None, ListOptions())
    assert "the heading of column 3: '#REF!'" in loaded.doubts[0]
    with pytest.raises(CodecError, match="line 3: scale: '#N/A' is a spreadsheet's error"):
        load_spec(b"name,reference,scale\n#NV,30001,1\nb,30002,#N/A", "m.csv", None, ListOptions())


@pytest.mark.parametrize(
    ("row", "place", "names"),
    [
        ("#N/A,Line 1", "the address", ["Line 2"]),
        ("Err:502", "the address", ["Line 2"]),
        ("00255CFFFEBABDDC,#NV", "the name", [None, "Line 2"]),
    ],
)
def test_a_tower_name_file_keeps_its_units_and_warns(row, place, names):
    found, (warning,) = read_user_names(f"# Hall 1\n{row}\n00255CFFFEBABDDD,Line 2".encode())
    assert [(entry.unit, entry.name) for entry in found] == list(enumerate(names, 1))
    assert warning.startswith(f"line 2: {place}: ")
    assert "is a spreadsheet's error" in warning


def test_an_error_between_two_towers_is_refused_so_that_no_unit_moves():
    with pytest.raises(CodecError, match="line 2: the address: 'Err:502' is a spreadsheet's error"):
        read_user_names(b"00255CFFFEBABDDC\nErr:502\n00255CFFFEBABDDD")
