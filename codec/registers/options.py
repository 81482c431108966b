"""Options that describe a register list, so that the vendor's file can be loaded without editing it."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field

from codec.base import Json
from codec.registers.markers import ListMarkers
from codec.registers.notices import UNKNOWN, Notice, Risk
from codec.registers.type_names import type_meant
from codec.registers.vocabulary import COLUMNS, LIST_COLUMNS
from codec.spreadsheet.spelling import folded, unknown
from codec.validation import Strict, Within

#: The assumptions that a user can confirm with `accept`.
Assumption = Literal[
    "plain_addresses", "offsets", "units", "unscaled", "halves", "repeated_names", "skipped_rows"
]
_ALL_COLUMNS = (*COLUMNS, *LIST_COLUMNS)


def _check_columns(columns: dict[str, str]) -> dict[str, str]:
    for column in columns:
        if column not in _ALL_COLUMNS:
            raise ValueError(
                f'our name comes first, as in address = "Register": {unknown("column", column, _ALL_COLUMNS)}'
            )
    headings = [folded(heading) for heading in columns.values() if heading]
    if len(set(headings)) < len(headings):
        raise ValueError("one heading is given for two columns")
    return columns


def _check_type(meaning: Any) -> Any:
    type_meant(meaning)
    return meaning


def _check_replacements(replacements: dict[str, dict[str, str]]) -> dict[str, dict[str, str]]:
    for column, cells in replacements.items():
        if column not in _ALL_COLUMNS:
            raise ValueError(unknown("column", column, _ALL_COLUMNS))
        if UNKNOWN in cells.values():
            raise ValueError(f"{column}: write what the manual says in place of {UNKNOWN}")
    return replacements


#: A type's name, or a table such as {type = "int16", scale = 0.1}.
_TypeMeaning = Annotated[Any, AfterValidator(_check_type)]


class ListOptions(Strict):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    #: The vendor's heading for each of our columns. Setting this marks the file as a vendor's list.
    columns: Annotated[dict[str, str], AfterValidator(_check_columns)] | None = None
    #: The meaning of each of the vendor's type names.
    types: dict[str, _TypeMeaning] = Field(default_factory=dict)
    #: The type of the registers whose row gives none.
    default_type: _TypeMeaning | None = None
    #: The headings of columns that the user has found to change no value.
    ignore_columns: list[str] = Field(default_factory=list)
    #: For each of our columns, the text to read in place of a cell's.
    replace: Annotated[dict[str, dict[str, str]], AfterValidator(_check_replacements)] = Field(
        default_factory=dict
    )
    #: Only the rows that have these cells under these headings are read.
    where: dict[str, str] = Field(default_factory=dict)
    skip_lines: list[int] = Field(default_factory=list)
    #: Whether rows such as "Power H" and "Power L" are one value, or the names of those that are.
    join_words: bool | list[str] | None = None
    accept: list[Assumption] = Field(default_factory=list)
    sheet: str | None = None
    #: The defaults for rows that give no table or order.
    table: Literal["coil", "discrete", "input", "holding"] | None = None
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] | None = None
    #: Added to each address.
    address_offset: Annotated[int, Within(-500_000, 65_535)] = 0
    hex_addresses: bool = False
    no_value: ListMarkers = Field(default_factory=dict)

    def unless_accepted(
        self, assumption: Assumption, text: str, risk: Risk = Risk.WRONG_VALUES, others: Sequence[Json] = ()
    ) -> list[Notice]:
        """Return a notice of an assumption, unless `accept` confirms it. `others` are its other answers."""
        return [] if assumption in self.accept else [Notice(text, [*others, {"accept": [assumption]}], risk)]


NO_OPTIONS = ListOptions()
