"""Recognise a file's format by its content, so that a reader can say what it was given."""

import io
import re
import zipfile
from collections.abc import Collection
from itertools import islice
from typing import NamedTuple

from codec.base import CodecError
from codec.text_encoding import plain_lines, sniff_encoding


class FileFormat(NamedTuple):
    name: str
    advice: str = ""


_UNPACK = "unpack it first"
_SAVE_SHEET = "save the sheet as .xlsx, or as CSV UTF-8"

JSON = FileFormat("JSON")
YAML = FileFormat("YAML")
TOML = FileFormat("TOML or INI")
XML = FileFormat("XML")
HTML = FileFormat("an HTML page", "if it was downloaded, get the file itself and not the page that shows it")
XLSX = FileFormat("an .xlsx workbook")
SQLITE = FileFormat("an SQLite database")
TEXT_FORMATS = (JSON, YAML, TOML, XML, HTML)

_WORD = FileFormat("a Word document")
_ZIP = FileFormat("a zip archive", _UNPACK)
_ZIP_START = b"PK\x03\x04"
#: A zip archive's format, by a file that it holds.
_ZIP_MEMBERS = {
    "xl/workbook.xml": XLSX,
    "xl/workbook.bin": FileFormat("an .xlsb workbook", _SAVE_SHEET),
    "word/document.xml": _WORD,
    "ppt/presentation.xml": FileFormat("a PowerPoint presentation"),
    "Index/Document.iwa": FileFormat("an Apple Numbers or Pages document", _SAVE_SHEET),
}
_OPEN_DOCUMENT = rb"PK\x03\x04.{26}mimetype.{0,64}application/vnd\.oasis\.opendocument\."
_COMPOUND_FILE = rb"\xd0\xcf\x11\xe0"
#: How each binary format starts. The first match counts.
_SIGNATURES = {
    _OPEN_DOCUMENT + b"spreadsheet": FileFormat("an .ods workbook", _SAVE_SHEET),
    _OPEN_DOCUMENT: FileFormat("an OpenDocument file"),
    _COMPOUND_FILE + b".*" + "WordDocument".encode("utf-16-le"): _WORD,
    _COMPOUND_FILE + b".*" + "EncryptedPackage".encode("utf-16-le"): FileFormat(
        "an Office file with a password", "save it without the password"
    ),
    _COMPOUND_FILE: FileFormat("an .xls workbook or another old Office file", _SAVE_SHEET),
    rb"%PDF-": FileFormat("a PDF document"),
    rb"\{\\rtf": FileFormat("an RTF document"),
    rb"\x1f\x8b": FileFormat("a gzip archive", _UNPACK),
    rb"BZh[1-9]1AY&SY": FileFormat("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ\x00": FileFormat("an xz archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": FileFormat("a Zstandard archive", _UNPACK),
    rb"7z\xbc\xaf\x27\x1c": FileFormat("a 7z archive", _UNPACK),
    rb"Rar!\x1a\x07": FileFormat("a RAR archive", _UNPACK),
    rb".{257}ustar(\x00|  \x00)": FileFormat("a tar archive", _UNPACK),
    rb"SQLite format 3\x00": SQLITE,
    rb"PGDMP[\x00-\x02]": FileFormat("a PostgreSQL dump"),
    rb"\x89PNG|\xff\xd8\xff": FileFormat("an image"),
}

_HEAD_BYTES = 2**14
_HEAD_LINES = 30
#: How a comment starts, or the fence around text that was copied from Markdown.
_REMARKS = ("#", "//", "```")
_JSON_START = re.compile(r'(\[\s*)*\{\s*("[^"\n]*"\s*:|\})|\[\s*\[\s*("[^"\n]*"|\d+)\s*,|\[\s*\]\s*$')
_HTML_START = re.compile(r"<(!doctype html|html|head|body|table|meta)[\s>]", re.IGNORECASE)
_XML_START = re.compile(r"<\?xml\s|<!--|<([\w:.-]+)(\s[^<>]*)?>\s*<")
#: What a line of each format starts with, apart from indented lines, which may continue a value.
_LINES = {
    YAML: re.compile(r"""\s*(---|%YAML|-(\s|$)|["']?[\w./-][\w ./-]{0,80}["']?:( |$))"""),
    TOML: re.compile(r"""\s*(\[\[?[\w ."-]+\]\]?\s*(#|$)|[\w."-]+ *=|[\]}]\s*$)"""),
}


def format_of(content: bytes | str) -> FileFormat | None:
    """Return the format of a file, or None if it is plain text, CSV or something unknown."""
    if isinstance(content, str):
        return _text_format(content[:_HEAD_BYTES])
    for signature, found in _SIGNATURES.items():
        if re.match(signature, content, re.DOTALL):
            return found
    if content.startswith(_ZIP_START):
        return _zip_format(content)
    return _text_format(content[:_HEAD_BYTES].decode(sniff_encoding(content), "replace"))


def check_format(content: bytes | str, expected: str, accepted: Collection[FileFormat] = ()) -> None:
    """Raise a CodecError that names the file's format, if that is known and is not one of `accepted`.

    `expected` says what the reader needs, such as "a TOML file".
    """
    if (found := format_of(content)) and found not in accepted:
        raise CodecError(f"this is {found.name}, not {expected}; {found.advice}".removesuffix("; "))


def _zip_format(content: bytes) -> FileFormat:
    members: Collection[str]
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        # A damaged archive has no list of its files, but each file still starts with its name.
        members = [name for name in _ZIP_MEMBERS if name.encode() in content]
    return next((found for name, found in _ZIP_MEMBERS.items() if name in members), _ZIP)


def _text_format(head: str) -> FileFormat | None:
    head = plain_lines(head).lstrip()
    if _HTML_START.match(head):
        return HTML
    if _XML_START.match(head):
        return HTML if "<html" in head.lower() else XML
    filled = (line for line in head.split("\n") if line.strip() and not line.lstrip().startswith(_REMARKS))
    lines = list(islice(filled, _HEAD_LINES))
    if _JSON_START.match("\n".join(lines).lstrip()):
        return JSON
    for found, pattern in _LINES.items():
        # A table may have titles such as "Site: North", so a few matching lines prove nothing.
        others = [line for line in lines if not pattern.match(line)]
        if len(lines) > max(2 * len(others), 1) and all(line.startswith(" ") for line in others):
            return found
    return None
