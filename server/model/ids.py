"""Device IDs: an EUI in lower-case hex, or a name."""

import re

from server.base.errors import Invalid

_SEPARATORS = re.compile(r"^(?:0x|eui-)|[\s:._-]", re.IGNORECASE)
_HEX = re.compile(r"[0-9a-f]+")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")
_EUI_DIGITS = 16
_HEX_DIGITS = frozenset("0123456789abcdef")
_SHAPED_LIKE_EUI = re.compile(
    r"(0x|eui-)?([a-z0-9]{15,17}|([a-z0-9]{2}[._-]){7}[a-z0-9]{2}|([a-z0-9]{4}[._-]){3}[a-z0-9]{4})",
    re.IGNORECASE,
)
_LOOKALIKES = {"o": "0", "i": "1", "l": "1"}
_MIN_NUMERALS = 4


def bare_digits(text: str) -> str:
    """Return an EUI, or a part of one, in lower case and without its prefix and separators."""
    return _SEPARATORS.sub("", text.strip()).lower()


def normalise_id(text: str) -> str:
    """Return the ID in its stored form. Raise Invalid if it is neither an EUI nor a valid name."""
    digits = bare_digits(text)
    if _HEX.fullmatch(digits):
        if len(digits) == _EUI_DIGITS:
            return digits
        # If a mistyped EUI were accepted as a name, it would register a device that never sends.
        if abs(len(digits) - _EUI_DIGITS) <= 2:
            raise Invalid(f"the device ID {text!r} has {len(digits)} hex digits; an EUI has {_EUI_DIGITS}")
    if not _NAME.fullmatch(text):
        raise Invalid(
            f"{text[:100]!r} is not a device ID: give an EUI of {_EUI_DIGITS} hex digits, "
            "or a name of up to 100 letters, digits, dots, dashes and underscores"
        )
    return text


def is_eui(device_id: str) -> bool:
    """Return whether a normalised ID is an EUI."""
    return len(device_id) == _EUI_DIGITS and _HEX.fullmatch(device_id) is not None


def new_id(text: str) -> str:
    """Normalise the ID of a device that an operator registers.

    Unlike `normalise_id`, this also refuses a name that looks like an EUI with a mistyped letter.
    """
    device_id = normalise_id(text)
    non_hex = [letter for letter in _SEPARATORS.sub("", text.strip()) if letter.lower() not in _HEX_DIGITS]
    if not (non_hex and _SHAPED_LIKE_EUI.fullmatch(text.strip())):
        return device_id
    # With several letters that resemble no digit, or with few numerals, it is a real name.
    digits = bare_digits(text)
    other_letters = [letter for letter in digits if letter not in _HEX_DIGITS and letter not in _LOOKALIKES]
    if len(other_letters) > 1 or sum(map(str.isdigit, digits)) < _MIN_NUMERALS:
        return device_id
    letter = non_hex[-1]
    hint = f"; was {_LOOKALIKES[letter.lower()]} meant?" if letter.lower() in _LOOKALIKES else ""
    raise Invalid(f"the device ID {text!r} looks like an EUI, but the letter {letter} is no hex digit{hint}")
