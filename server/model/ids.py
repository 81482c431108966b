"""Device IDs: an EUI in lower-case hex, or a name."""

import re

from server.base.errors import Invalid

_SEPARATORS = re.compile(r"^(?:0x|eui-)|[\s:._-]", re.IGNORECASE)
_HEX = re.compile(r"[0-9a-f]+")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")
_EUI_DIGITS = 16
_DIGITS = frozenset("0123456789abcdef")
_SHAPED_LIKE_EUI = re.compile(
    r"(0x|eui-)?([a-z0-9]{15,17}|([a-z0-9]{2}[._-]){7}[a-z0-9]{2}|([a-z0-9]{4}[._-]){3}[a-z0-9]{4})",
    re.IGNORECASE,
)
_LOOKALIKES = {"o": "0", "i": "1", "l": "1"}
_FEWEST_NUMERALS = 4


def bare_digits(text: str) -> str:
    """An EUI, or a part of one, without its prefix and separators."""
    return _SEPARATORS.sub("", text.strip()).lower()


def normalise_id(text: str) -> str:
    digits = bare_digits(text)
    if _HEX.fullmatch(digits):
        if len(digits) == _EUI_DIGITS:
            return digits
        # Taken as a name, a mistyped EUI would register a device that never sends.
        if abs(len(digits) - _EUI_DIGITS) <= 2:
            raise Invalid(f"the device ID {text!r} has {len(digits)} hex digits; an EUI has {_EUI_DIGITS}")
    if not _NAME.fullmatch(text):
        raise Invalid(
            f"{text[:100]!r} is not a device ID: give an EUI of {_EUI_DIGITS} hex digits, "
            "or a name of up to 100 letters, digits, dots, dashes and underscores"
        )
    return text


def is_eui(device_id: str) -> bool:
    return len(device_id) == _EUI_DIGITS and _HEX.fullmatch(device_id) is not None


def new_id(text: str) -> str:
    """As `normalise_id`, for a device that an operator registers: a near miss of an EUI is no name."""
    device_id, digits = normalise_id(text), bare_digits(text)
    strays = [letter for letter in _SEPARATORS.sub("", text.strip()) if letter.lower() not in _DIGITS]
    if not (strays and _SHAPED_LIKE_EUI.fullmatch(text.strip())):
        return device_id
    unlike = [letter for letter in digits if letter not in _DIGITS and letter not in _LOOKALIKES]
    if len(unlike) > 1 or sum(map(str.isdigit, digits)) < _FEWEST_NUMERALS:
        return device_id
    letter = strays[-1]
    hint = f"; was {_LOOKALIKES[letter.lower()]} meant?" if letter.lower() in _LOOKALIKES else ""
    raise Invalid(f"the device ID {text!r} looks like an EUI, but the letter {letter} is no hex digit{hint}")
