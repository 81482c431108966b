"""Small files that would cost much time or memory are refused, in a process that has little of either."""

import io
import os
import subprocess
import sys
import zipfile

import pytest
from openpyxl.chart import BarChart, Reference

from codec import CodecError
from codec.spreadsheet import read_grid
from tests.support.description import ROOT
from tests.support.workbooks import workbook

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")

#: Each file may take 256 MiB beyond the imports, and 2 to 3 s of processor time.
READER = """
import pathlib, resource, sys, time
import openpyxl
from codec import CodecError
from codec.spreadsheet import read_grid
used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, resource.RLIM_INFINITY))
for path in sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 3, resource.RLIM_INFINITY))
    try:
        print(len(read_grid(pathlib.Path(path).read_bytes()).rows), "rows", flush=True)
    except CodecError as error:
        print(error, flush=True)
"""
GOOD = workbook(A=[["name"], ["a"]])
SHEET, STYLES, BOOK = "xl/worksheets/sheet1.xml", "xl/styles.xml", "xl/workbook.xml"
STRINGS = "xl/sharedStrings.xml"


def changed(name, change, more=()):
    with zipfile.ZipFile(io.BytesIO(GOOD)) as good:
        parts = {part: good.read(part) for part in good.namelist()}
    parts[name] = change(parts.get(name, b"<sst></sst>"))
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for part, source in (parts | dict(more)).items():
            archive.writestr(part, source)
    return content.getvalue()


def with_inserted(name, before, markup):
    return changed(name, lambda source: source.replace(before, markup + before, 1))


def oversized_files():
    """Yield each file with a part of the message that refuses it."""
    data_end, cell = b"</sheetData>", b'<row><c t="inlineStr"><is><t>%s</t></is></c></row>'
    for name, before, markup, cause in (
        (STYLES, b"</cellXfs>", b'<xf numFmtId="0"/>' * 400_000, "100,000 styles"),
        (STYLES, b"</fonts>", b"<font/>" * 400_000, "other XML elements"),
        (STYLES, b"<fonts", b'<numFmt numFmtId="164" formatCode="0"/>' * 5001, "number formats"),
        (STRINGS, b"</sst>", b"<si><t>a</t></si>" * 500_001, "shared strings"),
        (STRINGS, b"</sst>", b"<si>%s</si>" % (b"<r/>" * 400_000), "other XML elements"),
        (BOOK, b"</sheets>", b'<sheet name="B" sheetId="1" r:id="rId1"/>' * 1000, "1,000 sheets"),
        (BOOK, b"<calcPr", b'<definedName name="a">A1</definedName>' * 100_001, "defined names"),
        (SHEET, data_end, b"<row>%s</row>" % (b"<c/>" * 15_000_000), "2,000,000 cells"),
        (SHEET, data_end, b"<row>%s</row>" % (b"<c/>" * 1_900_000), "a row of more than 16,384 cells"),
        (SHEET, data_end, b"<row/>" * 2**20, "1,048,576 rows"),
        (SHEET, data_end, b"<row>%s</row>" % (b"<c><v>1</v></c>" * 19) * 99_999, "more than 100000 rows"),
        (SHEET, data_end, cell % (b"a" * 60_000_000), "a text of more than"),
        (SHEET, data_end, b"<a>" * 400_000 + b"</a>" * 400_000, "other XML elements"),
        (SHEET, b"<sheetData", b'<col min="1" max="1"/>' * 400_000, "other XML elements"),
        (SHEET, b"</worksheet>", b'<mergeCell ref="A1:A2"/>' * 100_001, "merged cells"),
    ):
        yield with_inserted(name, before, markup), cause
    prefixed = '<x:styleSheet xmlns:x="x">' + "<x:xf/>" * 400_000
    yield changed(STYLES, lambda _: prefixed.encode("utf-16")), "100,000 styles"
    yield changed(SHEET, bytes, [(str(number), b"") for number in range(10_000)]), "10,000 parts"
    yield changed("docProps/core.xml", lambda _: b"<a>" + b"<b/>" * 4_000_000), "2 rows"  # It is not read.
    yield b"," * 8_000_000, "line 1: has more than 1,000,000 characters"
    yield b"name,max\n" + b"a," * 400_000, "line 2: has more than 256 columns"
    yield b"\n" * 8_000_000, "more than 1,500,000 lines"


def test_each_is_refused_with_its_cause(tmp_path):
    causes = {}
    for number, (content, cause) in enumerate(oversized_files()):
        (path := tmp_path / str(number)).write_bytes(content)
        causes[path] = cause
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", READER, *causes]
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    for cause, message in zip(causes.values(), result.stdout.splitlines(), strict=True):
        assert cause in message


def test_only_the_filled_rows_of_the_chosen_sheet_count(monkeypatch):
    monkeypatch.setattr("codec.spreadsheet.archive.MAX_ROWS", 2)
    content = workbook(A=[["name", "max"], [" "], [""], ["a", 1]], Log=[[1], [2], [3]])
    assert len(read_grid(content, sheet="A").rows) == 2
    with pytest.raises(CodecError, match=r"more than \d+ rows"):
        read_grid(content, sheet="Log")


def test_large_but_ordinary_files_are_read():
    def add_chart_sheet(sheet):
        chart = BarChart()
        chart.add_data(Reference(sheet, 1, 1, 1, 2))
        sheet.parent.create_chartsheet("Chart", 0).add_chart(chart)

    for content in (
        workbook(add_chart_sheet, A=[["name"], ["a"]]),
        with_inserted(SHEET, b"</sheetData>", b"<row>%s</row>" % (b'<c s="0"/>' * 16_384) * 2),
        changed(SHEET, lambda source: source.decode().encode("utf-16")),
        b"sep=,\nname%s\na%s\n" % (b"," * 16_383, b"," * 16_383),
    ):
        assert [row.cells for row in read_grid(content).rows] == [["name"], ["a"]]
