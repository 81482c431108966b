"""Validation of the names and units that operators type."""

from typing import Annotated

from pydantic import AfterValidator, StringConstraints

from codec.plain_forms import plain_forms
from server.families import FAMILIES

#: The differences in spelling that are ignored.
_SIMPLIFIED = str.maketrans({"³": "3", "²": "2", "°": "", "º": "", "^": "", " ": "", "_": ""})


def _spelled_as(names: list[str]) -> AfterValidator:
    """Return a validator that replaces a spelling such as "Bar" or "kg/m3" with the sensor's own.

    Otherwise, the sensor's next report would look like a change of unit.
    """

    def key(text: str) -> str:
        return plain_forms(text).lower().removeprefix("deg").translate(_SIMPLIFIED)

    known = {key(name): name for name in names}
    return AfterValidator(lambda text: known.get(key(text), plain_forms(text)))


def _printable(text: str) -> str:
    if any(character < " " or character == "\x7f" for character in text):
        raise ValueError("must not hold control characters")
    return text


Label = Annotated[str, StringConstraints(strip_whitespace=True, max_length=200), AfterValidator(_printable)]
Word = Annotated[Label, StringConstraints(min_length=1, max_length=64)]
Unit = Annotated[Word, _spelled_as([unit for family in FAMILIES for unit in family.units])]
Measurand = Annotated[Word, _spelled_as([name for family in FAMILIES for name in family.measurands])]
