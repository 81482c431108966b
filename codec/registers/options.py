"""Options that describe a register list, so that the vendor's file can be loaded without editing it."""

from typing import Annotated, Literal

from pydantic import AfterValidator, ConfigDict, Field

from codec.registers.markers import ListMarkers
from codec.registers.type_names import type_named
from codec.registers.vocabulary import COLUMNS
from codec.spreadsheet.spelling import folded, unknown
from codec.validation import Strict, Within


def _check_columns(columns: dict[str, str]) -> dict[str, str]:
    for column in columns:
        if column not in COLUMNS:
            raise ValueError(
                f'our name comes first, as in address = "Register": {unknown("column", column, COLUMNS)}'
            )
    headings = [folded(heading) for heading in columns.values() if heading]
    if len(set(headings)) < len(headings):
        raise ValueError("one heading is given for two columns")
    return columns


def _check_types(types: dict[str, str]) -> dict[str, str]:
    for meaning in types.values():
        type_named(meaning)
    return types


class ListOptions(Strict):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    #: The vendor's heading for each of our columns. Setting this marks the file as a vendor's list.
    columns: Annotated[dict[str, str], AfterValidator(_check_columns)] | None = None
    #: The meaning of each of the vendor's type names.
    types: Annotated[dict[str, str], AfterValidator(_check_types)] = Field(default_factory=dict)
    sheet: str | None = None
    #: The defaults for rows that give no table or order.
    table: Literal["coil", "discrete", "input", "holding"] | None = None
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] | None = None
    #: Added to each address.
    address_offset: Annotated[int, Within(-500_000, 65_535)] = 0
    hex_addresses: bool = False
    no_value: ListMarkers = Field(default_factory=dict)


NO_OPTIONS = ListOptions()
