"""What a user says of a register list, so that the file itself can stay as its vendor wrote it."""

from typing import Annotated, Literal

from pydantic import AfterValidator, ConfigDict, Field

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

    #: Our columns with the vendor's headings. Giving it makes the file a vendor's list.
    columns: Annotated[dict[str, str], AfterValidator(_check_columns)] | None = None
    #: The vendor's type names with ours.
    types: Annotated[dict[str, str], AfterValidator(_check_types)] = Field(default_factory=dict)
    sheet: str | None = None
    #: For rows that name none.
    table: Literal["coil", "discrete", "input", "holding"] | None = None
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] | None = None
    #: Added to each address.
    address_offset: Annotated[int, Within(-500_000, 65_535)] = 0
    hex_addresses: bool = False


NO_OPTIONS = ListOptions()
