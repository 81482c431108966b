"""A file in another format is named as such."""

import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from codec.base import CodecError
from codec.file_formats import format_of
from codec.registers import load_map, resolve_map
from codec.spreadsheet import read_grid
from codec.wdpro.user_names import read_user_names
from tests.support.workbooks import workbook

MAP = [["name", "reference"], ["power", 30001]]
COMPOUND = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(600)


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


FILES = [
    ("YAML", b"# Meter\nmodbus:\n  - name: power\n    note: |\n      some text\n    address: 1\n"),
    ("YAML", b"---\n- name: a\n- name: b\n"),
    ("JSON", b'[\n {"name": "power", "address": 1}\n]'),
    ("JSON", '{"points": []}'.encode("utf-16")),
    ("JSON", b'[["name", "address"], ["a", 1]]'),
    ("XML", b'\xef\xbb\xbf<?xml version="1.0"?>\n<points/>'),
    ("XML", b"<points>\n<point/></points>"),
    ("an HTML page", b"\n\n<!DOCTYPE html><html></html>"),
    ("an HTML page", b"<table><tr><td>name</td></tr></table>"),
    ("a PDF document", b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n"),
    ("an .xls workbook", COMPOUND),
    ("an Office file with a password", COMPOUND + "EncryptedPackage".encode("utf-16-le")),
    ("an .ods workbook", zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet"})),
    ("an .xlsb workbook", zipped({"xl/workbook.bin": ""})),
    ("a Word document", zipped({"word/document.xml": ""})),
    ("a zip archive", zipped({"list.xlsx": workbook(Sheet=MAP)})),
    ("a gzip archive", gzip.compress(b"name")),
    ("a bzip2 archive", bz2.compress(b"name")),
    ("an xz archive", lzma.compress(b"name")),
]


@pytest.mark.parametrize(("name", "content"), FILES, ids=[name for name, _ in FILES])
def test_each_reader_names_the_format(name, content):
    for read in (read_grid, read_user_names, lambda content: load_map(content, "list.csv")):
        with pytest.raises(CodecError, match=f"this is {name}.*, not a"):
            read(content)


def test_a_maps_text_is_checked_too():
    with pytest.raises(CodecError, match="this is YAML"):
        resolve_map("points:\n  - name: a\n")


@pytest.mark.parametrize(
    "title", ["Site: North\nDate: today\nBy: me", "[Hall 1]", "<draft>", "{old}", "sep=,", "- new -", "---"]
)
def test_a_title_does_not_make_a_table_another_format(title):
    content = f"{title}\nname,reference\npower,30001".encode()
    assert format_of(content) is None
    assert list(load_map(content, "list.csv").by_name) == ["power"]


def test_strict_open_xml_is_read():
    with zipfile.ZipFile(io.BytesIO(workbook(Sheet=MAP))) as usual:
        parts = {name: usual.read(name) for name in usual.namelist()}
    # The namespaces of ISO/IEC 29500-1.
    for kind in (b"spreadsheetml", b"officeDocument"):
        old, new = b"schemas.openxmlformats.org/%b/2006" % kind, b"purl.oclc.org/ooxml/%b" % kind
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    assert b"purl.oclc.org/ooxml/spreadsheetml/main" in parts["xl/workbook.xml"]
    assert list(load_map(zipped(parts), "list.xlsx").by_name) == ["power"]
