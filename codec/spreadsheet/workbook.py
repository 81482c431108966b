"""Read one sheet of an .xlsx workbook, as the text that its cells display."""

import posixpath
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from codec.base import CodecError
from codec.extras import how_to_install
from codec.file_formats import XLSX, format_of
from codec.spreadsheet.archive import LAST_ROW, MAX_CELLS, checked_copy
from codec.spreadsheet.lines import (
    HEAD_ROWS,
    MAX_BYTES,
    MAX_COLUMNS,
    TOO_MANY_ROWS,
    Fit,
    Grid,
    Line,
    all_rows,
    filled_line,
)
from codec.spreadsheet.spelling import folded, unknown
from codec.validation import shortened

MAX_SHEETS = 256
#: Excel keeps 15 digits of a number, and makes the rest zeros.
_EXACT_BELOW = 10**15
_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,2})(\d{1,7}):\1(\d{1,7})"')
_UNCOMPUTED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def is_workbook(content: bytes) -> bool:
    return format_of(content) == XLSX


def read_workbook(content: bytes, name: str | None, fit: Fit) -> Grid:
    """Read the named sheet, or else the sheet whose first rows get the best `fit` score."""
    with _opened(content) as (book, archive, too_long):
        sheet, remarks = _choose_sheet(book.worksheets, name, fit)
        if (path := _path_of(archive, sheet.title)) in too_long:
            raise CodecError(TOO_MANY_ROWS)
        return Grid(all_rows(_rows(sheet, _merges(archive.read(path)))), ",", remarks)


@contextmanager
def _opened(content: bytes) -> Iterator[tuple[Any, zipfile.ZipFile, Collection[str]]]:
    """Yield the workbook, its archive, and the paths of the sheets that have too many rows."""
    if len(content) > MAX_BYTES:
        raise CodecError(f"the file is larger than the limit of {MAX_BYTES} bytes")
    try:
        import openpyxl
    except ImportError:
        raise CodecError(
            f"an .xlsx workbook needs the xlsx extra ({how_to_install('xlsx')}); or save it as CSV UTF-8"
        ) from None
    try:
        copy, too_long = checked_copy(content)
        with (
            warnings.catch_warnings(action="ignore"),
            zipfile.ZipFile(copy) as archive,
            closing(openpyxl.load_workbook(copy, read_only=True, data_only=True, keep_links=False)) as book,
        ):
            yield book, archive, too_long
    except CodecError:
        raise
    except Exception as error:  # A damaged part can fail anywhere in the library.
        raise CodecError("the workbook is damaged; open it and save it again") from error


def sheet_titles(content: bytes) -> list[str]:
    """Return the titles of a workbook's visible sheets."""
    with _opened(content) as (book, _, _):
        return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _path_of(archive: zipfile.ZipFile, title: str) -> str:
    """Return where a sheet's XML is in the archive. openpyxl's fast reader has no public way to say."""
    from defusedxml.ElementTree import fromstring

    sheets = fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    attributes = next(sheet.attrib for sheet in sheets if sheet.get("name") == title)
    link = next(value for name, value in attributes.items() if name.endswith("}id"))
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target: str = next(found.attrib["Target"] for found in links if found.get("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _choose_sheet(sheets: list[Any], name: str | None, fit: Fit) -> tuple[Any, list[str]]:
    """Return the sheet to read, and a warning if other sheets were ignored."""
    if name is not None:
        named = [candidate for candidate in sheets if candidate.title == name] or [
            candidate for candidate in sheets if folded(candidate.title) == folded(name)
        ]
        if len(named) != 1:
            raise CodecError(unknown("sheet", name, [candidate.title for candidate in sheets]))
        return named[0], []
    if len(sheets) > MAX_SHEETS:
        raise CodecError(f"the workbook has more than {MAX_SHEETS} sheets; name the sheet to read")
    heads = [
        (candidate, list(islice(_rows(candidate, {}), HEAD_ROWS)))
        for candidate in sheets
        if candidate.sheet_state == "visible"
    ]
    filled = sorted(((fit(head), candidate) for candidate, head in heads if head), key=lambda pair: -pair[0])
    if len(filled) < 2:
        return (filled[0][1] if filled else sheets[0]), []
    (best, sheet), (second, _) = filled[:2]
    if best == second or second > max(best // 2, 1):
        titles = ", ".join(repr(shortened(candidate.title)) for _, candidate in filled[:10])
        raise CodecError(
            f"the workbook has several sheets ({titles}{', ...' * (len(filled) > 10)}); name the sheet to "
            "read"
        )
    return sheet, [f"only the sheet '{sheet.title}' was read; name the sheet to read another"]


def _merges(source: bytes) -> dict[tuple[int, int], int]:
    """Return the last row of each vertically merged cell, keyed by its first row and zero-based column.

    Raises CodecError if the sheet has a formula without a saved result.
    """
    from openpyxl.utils import column_index_from_string

    if found := _UNCOMPUTED.search(source):
        raise CodecError(
            f"the formula in {found[1].decode()} has no result; open the workbook and save it again"
        )
    return {
        (int(first), column_index_from_string(letters.decode()) - 1): int(last)
        for letters, first, last in _MERGED_DOWN.findall(source)
    }


def _rows(sheet: Any, merges: dict[tuple[int, int], int]) -> Iterator[Line]:
    sheet.reset_dimensions()  # Some programs write wrong dimensions.
    carried: dict[int, tuple[int, str]] = {}
    seen = 0
    for number, cells in enumerate(islice(sheet.iter_rows(), LAST_ROW), 1):
        if not cells:
            continue
        if (seen := seen + len(cells)) > MAX_CELLS:
            raise CodecError(f"the sheet has more than {MAX_CELLS} cells; delete its unused rows and columns")
        texts = [_cell_text(cell) for cell in cells]
        if any(texts):
            carried = {column: held for column, held in carried.items() if held[0] >= number}
            for column, (_, text) in carried.items():
                texts += [""] * (column + 1 - len(texts))
                texts[column] = text
            for column, text in enumerate(texts[:MAX_COLUMNS]):
                if last := merges.get((number, column)):
                    carried[column] = last, text
        if row := filled_line(number, texts):
            yield row


def _cell_text(cell: Any) -> str:
    """Return the cell's value as text, with the percent sign or leading zeros of its number format."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{100 * value:.15g}%"
    if abs(value) >= _EXACT_BELOW:
        return f"{value:.14E}"
    return f"{value:.15g}".zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0)
