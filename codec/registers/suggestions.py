"""Work out the options that a list needs, and the questions that only its manual can answer."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from codec.base import CodecError, Json
from codec.file_formats import check_format
from codec.registers.addresses import looks_like_reference, split_bits
from codec.registers.cells import is_number, is_readable
from codec.registers.evidence import Rows, numbering_shown, table_shown
from codec.registers.headings import guess_columns
from codec.registers.layouts import NUMBERS, ORDERS
from codec.registers.model import RegisterMap
from codec.registers.notices import UNKNOWN, Notice, Risk, examples, merged
from codec.registers.options import ListOptions
from codec.registers.tables import TABLES
from codec.registers.tabular import cell_at, from_table, read_list, selected_rows, unheaded_columns
from codec.registers.type_names import possible_types, type_meant
from codec.registers.vendor_lists import normalize_row
from codec.spreadsheet import Sheet, file_text
from codec.spreadsheet.spelling import folded
from codec.spreadsheet.workbook import is_workbook

#: The columns whose cells may be codes of the vendor's, with what such a code can mean.
_MEANINGS: dict[str, Sequence[str]] = {
    "table": tuple(TABLES),
    "function": ("3", "4", "1", "2"),
    "order": ORDERS,
    "decimals": (),
    "signed": ("signed", "unsigned"),
    "formula": (),
    "scale": (),
    "divisor": (),
    "access": ("r", "rw"),
}
_MAX_CODES = 40
_MAX_GROUPS = 8


@dataclass
class Suggestion:
    """The options for a list, and what is still open."""

    #: The given options, with those that follow from the list itself.
    settings: Json
    #: What must be answered from the manual before the list is read correctly.
    questions: list[Notice] = field(default_factory=list)
    #: The defaults that the list neither confirms nor contradicts.
    checks: list[Notice] = field(default_factory=list)
    #: Why the settings that are more than a heading were chosen.
    reasons: list[str] = field(default_factory=list)

    def settle(self, notice: Notice) -> None:
        """Add the only answer of a notice to the settings."""
        self.settings = merged(self.settings, notice.answers[0])
        self.reasons.append(notice.text)

    def as_json(self) -> Json:
        return {
            "settings": self.settings,
            "reasons": self.reasons,
            "questions": [notice.as_json() for notice in self.questions],
            "checks": [notice.as_json() for notice in self.checks],
        }


def suggest(content: bytes, encoding: str | None, given: Json, filename: str = "") -> Suggestion:
    """Complete the `given` options of a list in CSV or .xlsx."""
    source: bytes | str = content
    if not is_workbook(content):
        check_format(content, "a list in CSV or .xlsx", [])
        source = file_text(content, encoding)[0]
    suggestion = Suggestion(given)
    try:
        if "columns" not in given and _try(source, given)[0] is None:
            if not (columns := guess_columns(content, encoding, given.get("sheet"))):
                return suggestion
            suggestion.settings = {"columns": columns} | given
        sheet = read_list(source, ListOptions(**suggestion.settings))
    except CodecError as error:
        if titles := re.search(r"has several sheets \((.*)\)", str(error)):
            answers = [{"sheet": title} for title in re.findall(r"'(.+?)'(?:,|$)", titles[1])]
            return Suggestion(
                given, [Notice("the workbook has several sheets", answers or [{"sheet": UNKNOWN}])]
            )
        raise
    _complete(suggestion, source, sheet, [given.get("sheet", ""), filename])
    return suggestion


def _try(source: bytes | str, settings: Json) -> tuple[RegisterMap | None, list[Notice]]:
    notices: list[Notice] = []
    with suppress(CodecError):
        return from_table(source, (), ListOptions(**settings), notices), notices
    return None, notices


def _complete(suggestion: Suggestion, source: bytes | str, sheet: Sheet, titles: Sequence[str]) -> None:
    options = ListOptions(**suggestion.settings)
    found = (normalize_row(row.cells, sheet.columns, options) for row in selected_rows(sheet, options))
    rows = [row for row in found if row]
    numbering = _settle_table(suggestion, rows, options, titles)
    for notice in (
        *_hex_notices(rows, options),
        *_type_questions(rows, options),
        *_cell_questions(rows, sheet),
    ):
        if len(notice.answers) == 1 and notice.risk is Risk.NONE:
            suggestion.settle(notice)
        else:
            suggestion.questions.append(notice)
    extras = [unheaded_columns(row, sheet) for row in selected_rows(sheet, options) if row.fault]
    if 10 * sum(map(bool, extras)) > len(rows):
        text = "many rows have cells without a heading; are these notes, and not cells that have shifted?"
        numbers = list(dict.fromkeys(number for found in extras for number in found))
        suggestion.questions.append(Notice(text, [{"ignore_columns": numbers}], Risk.REFUSED))
    # With stand-ins for the answers, the questions that would come next can be asked at once.
    trial = suggestion.settings
    for question in suggestion.questions:
        trial = merged(trial, _with_stand_ins(question.answers[0]))
    register_map, notices = _try(source, trial)
    for notice in notices:
        if numbering and numbering.answers[0] in notice.answers:
            suggestion.settle(numbering)
        elif notice.risk is Risk.WRONG_VALUES:
            suggestion.questions.append(notice)
    if register_map is None:
        groups = list(_group_questions(source, sheet, trial))
        refusals = [notice for notice in notices if notice.risk is Risk.REFUSED]
        # Other questions may be about the rows of other groups, and their answers may end the faults.
        suggestion.questions = groups or suggestion.questions or refusals
        return
    if options.columns is not None:
        suggestion.checks = list(_checks(register_map, rows, suggestion.settings))
    if not suggestion.questions:
        for notice in notices:
            if notice.risk is Risk.NONE:
                suggestion.settings = merged(suggestion.settings, notice.answers[0])


def _with_stand_ins(answer: Json) -> Json:
    if "types" in answer:
        return {
            "types": {name: "uint16" if kind == UNKNOWN else kind for name, kind in answer["types"].items()}
        }
    if "replace" in answer:
        return {
            "replace": {
                column: dict.fromkeys(cells, "") if UNKNOWN in cells.values() else cells
                for column, cells in answer["replace"].items()
            }
        }
    return answer


def _settle_table(
    suggestion: Suggestion, rows: Rows, options: ListOptions, titles: Sequence[str]
) -> Notice | None:
    """Set the table, or ask for it. Return what the list shows about its numbering."""
    heading = (options.columns or {}).get("address", "address")
    open_rows = [row for row in rows if not row.keys() & {"table", "function", "reference"}]
    shown = table_shown(open_rows, titles) if open_rows else None
    if open_rows and not options.table:
        answers: list[Json] = [{"table": "holding"}, {"table": "input"}]
        starts = [int(row["address"]) for row in open_rows if re.fullmatch("[0-9]{1,6}", row["address"])]
        if starts and all(any(looks_like_reference(table, start) for table in TABLES) for start in starts):
            answers.append({"columns": {"reference": heading}})
        if shown:
            suggestion.settle(shown)
        else:
            suggestion.questions.append(Notice("the list does not name the table", answers))
    is_its_own = shown and shown.answers[0]["table"] == suggestion.settings["table"]
    return numbering_shown(rows, suggestion.settings["table"] if is_its_own else None, heading)


def _hex_notices(rows: Rows, options: ListOptions) -> Iterator[Notice]:
    addresses = [row.get("address", "") for row in rows]
    bare = [cell for cell in addresses if re.fullmatch(r"\d{0,3}[a-f][\da-f]{0,3}", cell, re.IGNORECASE)]
    is_headed_hex = "hex" in folded((options.columns or {}).get("address", ""))
    if not options.hex_addresses and (bare or (is_headed_hex and any(map(str.isdecimal, addresses)))):
        yield Notice("the addresses are hex", [{"hex_addresses": True}], Risk.NONE)


def _type_questions(rows: Rows, options: ListOptions) -> Iterator[Notice]:
    """Yield a notice for each type name that we do not know. The sizes of its rows may settle it."""
    defined = {folded(name) or name for name in options.types}
    by_type: dict[str, list[dict[str, str]]] = defaultdict(list)
    for row in rows:
        if "type" in row and (folded(row["type"]) or row["type"]) not in defined:
            by_type[row["type"][:100]].append(row)
    starts = sorted({int(cell) for row in rows if (cell := _address(row)).isdecimal() and len(cell) < 7})
    room = {str(start): following - start for start, following in pairwise(starts)}
    for name, typed in list(by_type.items())[: 2 * _MAX_CODES]:
        with suppress(CodecError):
            type_meant(name)
            continue
        meanings = possible_types(name)
        if (
            meanings
            and str(meanings[0]).startswith("string")
            and all(row.keys() & {"length", "bytes"} for row in typed)
        ):
            meanings = ["string"]
        if not meanings and _are_single_bits(typed):
            meanings = ["bool"]
        if any(split_bits(_address(row))[1] for row in typed):
            # The addresses give the first bit, so the type gives only the width.
            meanings = [m for m in meanings if isinstance(m, dict) and "bit" not in m] or meanings
        fitting = [meaning for meaning in meanings if all(_fits(meaning, row, room) for row in typed)]
        answers = [{"types": {name: meaning}} for meaning in fitting or meanings or [UNKNOWN]]
        if len(fitting) == 1:
            yield Notice(f"only one meaning of the type {examples([name])} fits its rows", answers, Risk.NONE)
        elif meanings and not fitting:
            yield Notice(f"the type {examples([name])} does not fit its rows' sizes", answers, Risk.REFUSED)
        elif meanings:
            yield Notice(f"vendors disagree on the type {examples([name])}", answers, Risk.REFUSED)
        else:
            text = (
                f"what is the type {examples([name])}, as in {examples((row['name'] for row in typed), 2)}? "
                'It may have a scale, as in {type = "int16", scale = 0.1}'
            )
            yield Notice(text, answers, Risk.REFUSED)


def _are_single_bits(rows: Rows) -> bool:
    """Return whether rows have a column of bits, in which each register's bits follow without a gap."""
    bits: dict[str, set[int]] = defaultdict(set)
    for row in rows:
        if re.fullmatch("[0-9]{1,2}", row.get("bit", "")):
            bits[_address(row)].add(int(row["bit"]))
    return any(len(found) > 1 for found in bits.values()) and all(
        max(found) - min(found) < len(found) for found in bits.values()
    )


def _address(row: dict[str, str]) -> str:
    return row.get("address") or row["reference"]


def _fits(meaning: object, row: dict[str, str], room: dict[str, int]) -> bool:
    """Return whether a type agrees with a row's length, or else ends before the next row's address."""
    fields = type_meant(meaning)
    count = NUMBERS[fields["type"]].sizeof() // 2 if fields["type"] in NUMBERS else fields.get("length")
    if count is None:
        return True
    if (length := row.get("length", "")).isdecimal():
        return bool(length == str(count))
    if (size := row.get("bytes", "")).isdecimal():
        return size in (str(2 * int(count)), str(2 * int(count) - 1))
    return bool(count <= room.get(_address(row), count))


def _cell_questions(rows: Rows, sheet: Sheet) -> Iterator[Notice]:
    """Yield a notice for the cells of each column that cannot be read."""
    for column, meanings in _MEANINGS.items():
        cells = dict.fromkeys(row[column] for row in rows if column in row)
        if column == "scale":  # It may also name a point that holds an exponent.
            cells = dict.fromkeys(cells.keys() - {row["name"] for row in rows})
        codes = sorted(cell for cell in cells if not is_readable(column, cell))[:_MAX_CODES]
        heading = sheet.headings.get(column, column)
        if codes and not meanings:
            text = (
                f"{examples(codes)} under '{heading}' cannot be read; write what each means, or \"\" for none"
            )
            yield Notice(text, [{"replace": {column: dict.fromkeys(codes, UNKNOWN)}}], Risk.MISSING_VALUES)
        for code in codes if meanings else ():
            answers = [{"replace": {column: {code: meaning}}} for meaning in meanings]
            yield Notice(
                f"what does {examples([code])} under '{heading}' mean?", answers, Risk.MISSING_VALUES
            )


def _group_questions(source: bytes | str, sheet: Sheet, settings: Json) -> Iterator[Notice]:
    """Ask which rows to read, if a list that does not load has a column that splits it into lists that do."""
    tried = 0
    for index, heading in enumerate(sheet.header):
        cells = [cell_at(row, index) for row in sheet.rows]
        groups = list(dict.fromkeys(cells))
        if "where" in settings or heading in ("", *sheet.headings.values()) or not all(groups):
            continue
        if 1 < len(groups) <= _MAX_GROUPS and not all(map(is_number, groups)) and (tried := tried + 1) <= 2:
            answers = [{"where": {heading: group}} for group in groups]
            loading = [answer for answer in answers if _try(source, merged(settings, answer))[0]]
            if 2 * sum(cells.count(answer["where"][heading]) for answer in loading) > len(cells):
                yield Notice(
                    f"the rows conflict, and '{heading}' divides them into groups; which is yours?", loading
                )
                return


def _checks(register_map: RegisterMap, rows: Rows, settings: Json) -> Iterator[Notice]:
    points = register_map.points
    has_references = "reference" in settings["columns"] or any("reference" in row for row in rows)
    if "address_offset" not in settings and all(p.address for p in points) and not has_references:
        answers: list[Json] = [{"address_offset": 0}, {"address_offset": -1}]
        yield Notice("the addresses are sent as they are, but some lists count from 1", answers)
    wide = {point.name for point in points if point.type in NUMBERS and point.count > 1}
    types = settings.get("types", {})
    names = [row.get("type", "") for row in rows if row["name"] in wide and "order" not in row]
    if "order" not in settings and not all(_has_order(types.get(name, name)) for name in names):
        answers = [{"order": "ABCD"}, {"order": "CDAB"}]
        yield Notice("the list gives no word order, so the high word is read first", answers)


def _has_order(meaning: object) -> bool:
    with suppress(CodecError):
        return "order" in type_meant(meaning)
    return False
