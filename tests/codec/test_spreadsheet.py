"""Read CSV files as spreadsheets save them."""

import sys

import pytest

from codec import CodecError
from codec.spreadsheet import MAX_ROWS, parse_number, read_grid, read_sheet


def sheet(content, **options):
    return read_sheet(content, ["name", "max", "unit"], required=["name"], numeric=["max"], **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("name,max,unit\nKühler,1.5,°C", 2),
        ('name,max,unit\rKühler,"1,5",°C\r', 2),
        ("Plant 1, hall 2;;\r\n;;\r\n UNIT ;Max;Name;;\r\n°C;1,5; Kühler ;;\r\n;;\r\n", 4),
        ("sep=|\nname|max|unit|Notes\nKühler|1.5|°C|a;b,c", 3),
        ('name\tmax\tunit\t#id\n# note\n\t\t\t"two\nlines"\nKühler\t1,5\t°C\t7', 5),
    ],
)
def test_all_saved_forms_give_the_same_row(text, line, encoding):
    found = sheet(text.encode(encoding))
    (row,) = found.rows
    assert (row.line, row.cells["name"], row.cells["unit"], row.fault) == (line, "Kühler", "°C", None)
    assert found.number(row.cells["max"]) == 1.5
    assert len(found.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("name", "encoding", "label"),
    [
        ("温度", "cp932", "Shift_JIS"),
        ("ライン1", "cp932", "Shift_JIS"),
        ("℃", "cp932", "Shift_JIS"),
        ("Größe m³/h", "cp1252", "Windows-1252"),
        ("Tom\u2019s", "cp1252", "Windows-1252"),
        ("°C", "cp1252", "Windows-1252"),
        ("Chaudière", "cp1252", "Windows-1252"),
        ("Søndre felt", "cp1252", "Windows-1252"),
        ("Napětí", "cp1250", "Windows-1250"),
        ("Wyłącznik", "cp1250", "Windows-1250"),
        ("Hőmérséklet", "cp1250", "Windows-1250"),
    ],
)
def test_a_clear_code_page_is_detected_and_named(name, encoding, label):
    found = sheet(f"name\n{name}\n".encode(encoding))
    assert found.rows[0].cells == {"name": name}
    assert label in found.warnings[0]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Давление", "cp1251"), ("อุณหภูมิ", "cp874"), ("温度", "gbk"), ("ﾗｲﾝ", "cp932"), ("Čerpadlo", "cp1250")],
)
def test_an_unclear_code_page_must_be_named(name, encoding):
    content = f"name\n{name}\n".encode(encoding)
    with pytest.raises(CodecError, match=r"line 2 is not UTF-8.*name its encoding"):
        sheet(content)
    assert sheet(content, encoding=encoding).rows[0].cells == {"name": name}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Chaudière", "cp1252"), ("Napětí", "cp1250"), ("Wyłącznik", "cp1250"), ("แรงดัน", "cp874")],
)
def test_a_file_that_needs_chardet_names_the_extra_when_it_is_missing(name, encoding, monkeypatch):
    monkeypatch.setitem(sys.modules, "chardet", None)
    content = f"name\n{name}\n".encode(encoding)
    with pytest.raises(CodecError, match=r"line 2 is not UTF-8.*\.whl\[chardet\].*name its encoding"):
        sheet(content)
    assert sheet(content, encoding=encoding).rows[0].cells == {"name": name}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Napětí", "utf-8"),
        ("Napětí", "utf-16"),
        ("Größe m³/h", "cp1252"),
        ("°C", "cp1252"),
        ("温度", "cp932"),
    ],
)
def test_other_files_are_read_without_chardet(name, encoding, monkeypatch):
    monkeypatch.setitem(sys.modules, "chardet", None)
    assert sheet(f"name\n{name}\n".encode(encoding)).rows[0].cells == {"name": name}


@pytest.mark.parametrize(
    ("text", "mark", "number"),
    [
        ("1.234", ".", 1.234),
        ("1,234", ",", 1.234),
        ("0.001", ",", 0.001),
        ("1.234,5", None, 1234.5),
        ("1,234,567", None, 1234567),
        ("1\xa0234,5", None, 1234.5),
        ("\u221240", None, -40),
        ("1,00E-03", None, 0.001),
    ],
)
def test_numbers(text, mark, number):
    assert parse_number(text, mark) == number


@pytest.mark.parametrize("text", ["", ".", "nan", "1e999", "1_0", "10²", "1,2,3", "12 5", "01.Feb"])
def test_not_numbers(text):
    with pytest.raises(CodecError, match="is not a number"):
        parse_number(text)


@pytest.mark.parametrize(
    "text", ["name;max\na;1.234", 'name,max\na,"1,234"', "name\tmax\na\t1.234", 'name,max\na,1.234\nb,"0,5"']
)
def test_ambiguous_numbers(text):
    found = sheet(text)
    with pytest.raises(CodecError, match="could be 1234"):
        found.number(found.rows[0].cells["max"])


def test_other_numbers_decide_the_decimal_mark():
    assert sheet("name;max\na;1.234\nb;0.5").number("1.234") == 1.234


@pytest.mark.parametrize(
    ("content", "options", "fault"),
    [
        (b"PK\x03\x04", {}, r"\.xlsx"),
        (b"\n\n", {}, "is empty"),
        (b"a,b\n1,2", {}, "no header row"),
        (b"name,Name", {}, "appears twice"),
        (b"max,unit", {}, "'name' is missing"),
        (b"name,mxa", {}, "did you mean 'max'"),
        (b'name,max\n"a,1\nb,2', {}, "line 2: a quotation mark is never closed"),
        (b"name\na\0", {}, "line 2 has a NUL"),
        (b"name\n\xe4", {"encoding": "rot13"}, "unknown encoding"),
        (b"name\n\xe4", {"encoding": "utf-8"}, "line 2 is not valid utf-8"),
        pytest.param(b"name\n" * (MAX_ROWS + 1), {}, "more than 100000 rows", id="rows"),
    ],
)
def test_unreadable_files_are_refused_with_the_cause(content, options, fault):
    with pytest.raises(CodecError, match=fault):
        sheet(content, **options)


def test_a_file_without_a_header():
    grid = read_grid(b"00255CFFFEBABDDC, Line 01 Transmitter\r\n\r\n00255CFFFEBABDDD, Line 02; east\r\n")
    assert [(row.line, row.cells) for row in grid.rows] == [
        (1, ["00255CFFFEBABDDC", "Line 01 Transmitter"]),
        (3, ["00255CFFFEBABDDD", "Line 02; east"]),
    ]


@pytest.mark.parametrize(
    "content",
    [
        pytest.param("name\na\n".encode("utf-8-sig") + b"\xff", id="just after a line end"),
        pytest.param("name\ra\rlong".encode("utf-8-sig") + b"\xff", id="CR alone"),
        pytest.param("name\n上\n".encode("utf-16") + b"\xdc\xdc", id="a letter with the byte of LF"),
    ],
)
def test_damaged_unicode_is_named_by_its_line(content):
    with pytest.raises(CodecError, match="line 3 is not valid Unicode"):
        read_grid(content)
