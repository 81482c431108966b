"""Workbooks give the same rows as CSV, and faults that only a workbook can have are reported."""

import io
import sys
import zipfile

import pytest

from codec.base import CodecError
from codec.spreadsheet import read_sheet
from codec.wdpro.user_names import read_user_names
from tests.support.workbooks import workbook


def rows(content, **options):
    return [(row.line, row.cells) for row in read_sheet(content, ("name", "unit", "max"), **options).rows]


def test_cells_are_read_as_they_are_displayed():
    def add_formats(sheet):
        sheet.merge_cells("B4:B5")
        sheet["C5"].number_format, sheet["C6"].number_format = "0.0%", "00000"
        sheet["A1048576"].number_format = "0"

    content = workbook(
        add_formats,
        A=[
            ["Title"],
            [],
            ["Name", "Unit", "Max"],
            ["a", "V", 0.1 + 0.2],
            ["b", None, 0.005],
            [7012345678901234, None, 1],
        ],
    )
    assert rows(content) == [
        (4, {"name": "a", "unit": "V", "max": "0.3"}),
        (5, {"name": "b", "unit": "V", "max": "0.5%"}),
        (6, {"name": "7.01234567890123E+15", "max": "00001"}),
    ]


def test_the_sheet_must_be_named_when_two_match():
    content = workbook(Notes=[["Read me"]], North=[["name"], ["a"]], South=[["name"], ["b"]])
    with pytest.raises(CodecError, match="'North', 'South', 'Notes'"):
        rows(content)
    assert rows(content, sheet="south") == [(2, {"name": "b"})]
    with pytest.raises(CodecError, match="did you mean 'North'"):
        rows(content, sheet="Nort")


def test_what_cannot_be_read_is_refused_with_its_cause(monkeypatch):
    good = workbook(A=[["name"], ["a"]])
    with zipfile.ZipFile(bomb := io.BytesIO(good), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/big.xml", bytes(2**26))
    for content, cause in (
        (workbook(A=[["name", "max"], ["a", "=1/10"]]), "the formula in B2 has no result"),
        (good[:-200], "damaged"),
        (bomb.getvalue(), "unpacks to more than"),
    ):
        with pytest.raises(CodecError, match=cause):
            rows(content)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(CodecError, match=r"\[xlsx\]"):
        rows(good)


def test_a_first_row_in_full_width_is_data():
    wide = "".join(chr(ord(digit) + 0xFEE0) for digit in "00255CFFFEBABDDC")
    listed = [[wide, "プレス1"], ["00255CFFFEBABDDD", "プレス2"]]
    for content in (workbook(A=listed), "\n".join(map(",".join, listed)).encode("cp932")):
        assert [
            (registration.unit, registration.ieee_address[-1]) for registration in read_user_names(content)[0]
        ] == [
            (1, "c"),
            (2, "d"),
        ]
