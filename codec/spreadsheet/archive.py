"""Check the sizes in a workbook's archive before its XML is parsed.

A file of a few kilobytes can unpack to millions of elements, and parsing those takes minutes. Counting their
tags in the bytes takes a moment.
"""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from codec.base import CodecError
from codec.spreadsheet.lines import MAX_BYTES, MAX_ROWS, MAX_RUN, TOO_MANY_ROWS, start_of_long_run
from codec.validation import shortened

MAX_UNPACKED_BYTES = 8 * MAX_BYTES
MAX_PARTS = 10_000
#: The size of a sheet in Excel.
LAST_ROW, LAST_COLUMN = 2**20, 2**14
MAX_CELLS = 2_000_000
_OTHER = "other XML elements"
#: These apply to all sheets together.
_LIMITS = {
    "sheets": 1000,
    "defined names": 100_000,
    "styles": 100_000,
    "number formats": 5000,
    "shared strings": 500_000,
    "rows": LAST_ROW,
    "cells": MAX_CELLS,
    "merged cells": 100_000,
    _OTHER: 300_000,
}
#: What is counted in each kind of part: its tag, its name, and how many elements one of them may consist of.
_COUNTED = {
    b"workbook": [(b"sheet", "sheets", 1), (b"definedName", "defined names", 1)],
    b"styleSheet": [(b"xf", "styles", 3), (b"numFmt", "number formats", 1)],
    b"sst": [(b"si", "shared strings", 4)],
    b"worksheet": [(b"row", "rows", 1), (b"c", "cells", 4), (b"mergeCell", "merged cells", 1)],
    b"Types": [],
    b"Relationships": [],
}
_ROOT = re.compile(rb"<([\w.-]{1,64}:)?(\w+)[\s/>]")
_ROOT_WITHIN_BYTES = 2**16
_STRICT_NAMESPACE = re.compile(rb"""(=["'])http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/""")
_ZIP_ENTRY = b"PK\x01\x02"
#: zipfile can limit the unpacked size only for these, and a workbook may use no others.
_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


class _Part(NamedTuple):
    name: str
    source: bytes
    #: The source without NULs, which makes the tags of UTF-16 look like those of UTF-8.
    markup: bytes
    #: Its root element, and the prefix of that element's namespace.
    kind: bytes
    prefix: bytes


def checked_copy(content: bytes) -> tuple[io.BytesIO, set[str]]:
    """Return an archive of only the parts that give the cells' values, or raise CodecError for a limit.

    Charts, pivot tables and the like are left out, so they need no limits. Also return the paths of the
    sheets with too many filled rows, which matter only if one of them is chosen.
    """
    parts = list(_needed_parts(content))
    rows = {part.name: _count_filled_rows(part) for part in parts if part.kind == b"worksheet"}
    if min(filter(None, rows.values()), default=0) > MAX_ROWS:
        raise CodecError(TOO_MANY_ROWS)
    counts: Counter[str] = Counter()
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for part in parts:
            _check_part(part, counts)
            archive.writestr(part.name, _as_transitional(part.source))
    return copy, {name for name, count in rows.items() if count > MAX_ROWS}


def _as_transitional(source: bytes) -> bytes:
    """Give a part of a Strict Open XML workbook the usual namespaces, which are all that openpyxl knows."""
    return _STRICT_NAMESPACE.sub(rb"\1http://schemas.openxmlformats.org/\2/2006/", source)


def _needed_parts(content: bytes) -> Iterator[_Part]:
    if content.count(_ZIP_ENTRY) > MAX_PARTS:
        raise CodecError(f"the workbook has more than {MAX_PARTS:,} parts")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise CodecError(f"the workbook unpacks to more than {MAX_UNPACKED_BYTES} bytes")
        for part in archive.infolist():
            if part.compress_type not in _COMPRESSIONS:
                raise zipfile.BadZipFile("unsupported compression")
            with archive.open(part) as stream:
                source = stream.read(part.file_size)  # The stated size may be false.
            markup = source.replace(b"\0", b"")
            root = _ROOT.search(markup, 0, _ROOT_WITHIN_BYTES)
            if root and root[2] in _COUNTED:
                yield _Part(part.filename, source, markup, root[2], root[1] or b"")


def _count_filled_rows(sheet: _Part) -> int:
    """Return how many rows have a value or a text that is not blank. Counting stops beyond MAX_ROWS."""
    end_tag = b"</%b[vt]>" % re.escape(sheet.prefix)
    value_end = re.compile(rb"%b(?<![>\s]%b)" % (end_tag, end_tag))
    row_end = b"</%brow>" % sheet.prefix
    count = position = 0
    while count <= MAX_ROWS and position >= 0 and (value := value_end.search(sheet.markup, position)):
        count, position = count + 1, sheet.markup.find(row_end, value.end())
    return count


def _check_part(part: _Part, counts: Counter[str]) -> None:
    """Add the part's elements to `counts`, and check the limits."""
    name, markup, kind, opening = part.name, part.markup, part.kind, b"<" + part.prefix
    if start_of_long_run(markup, b"<") is not None:
        raise CodecError(f"{shortened(name)} in the workbook has a text of more than {MAX_RUN:,} bytes")
    others = markup.count(b"<") - markup.count(b"</")
    for tag, what, size in _COUNTED[kind]:
        count = _count(markup, opening + tag)
        _add(counts, what, count)
        others -= size * count
    _add(counts, _OTHER, max(others, 0))
    if kind == b"worksheet" and _has_wide_row(markup, opening):
        raise CodecError(f"{shortened(name)} in the workbook has a row of more than {LAST_COLUMN:,} cells")


def _add(counts: Counter[str], what: str, count: int) -> None:
    counts[what] += count
    if counts[what] > _LIMITS[what]:
        raise CodecError(
            f"the workbook has more than {_LIMITS[what]:,} {what}; "
            "copy the values to a new workbook, or save the sheet as CSV UTF-8"
        )


def _count(markup: bytes, tag: bytes) -> int:
    return sum(markup.count(tag + end) for end in (b" ", b">", b"/"))


def _has_wide_row(markup: bytes, opening: bytes) -> bool:
    """Return whether a row has too many cells. Such a row is long, so looking at intervals finds it."""
    row, step = opening + b"row", len(b"<c/>") * LAST_COLUMN
    position = step
    while position < len(markup):
        start = max(markup.rfind(row, 0, position), 0)
        end = found if (found := markup.find(row, start + 1)) >= 0 else len(markup)
        if end - start > step and _count(markup[start:end], opening + b"c") > LAST_COLUMN:
            return True
        position = max(end, position) + step
    return False
