"""Normalize characters that have several Unicode forms: full-width letters and digits, and unit signs."""

import re
import unicodedata

#: Full-width ASCII, the ideographic space, the signs for Celsius, Fahrenheit, ohm, kelvin and litre, and the
#: squared units of East Asian fonts.
_COMPATIBILITY_FORMS = re.compile(
    "[\uff01-\uff5e\u3000\u2103\u2109\u2126\u212a\u212b\u2113\u3371-\u337a\u3380-\u33df]"
)
#: People type the masculine ordinal or a ring when their keyboard has no degree sign.
_DEGREE_LOOKALIKE = re.compile("[\u00ba\u02da\u309c](?=[CF]\\b)")
_IN_SQUARED_UNITS = str.maketrans("23\u2215", "²³/")


def plain_forms(text: str) -> str:
    """Replace full-width characters and unit signs by their ordinary forms, such as ℃ by °C.

    Unlike NFKC, this leaves m³ and half-width kana unchanged.
    """
    return text if text.isascii() else _DEGREE_LOOKALIKE.sub("°", _COMPATIBILITY_FORMS.sub(_normalized, text))


def _normalized(found: re.Match[str]) -> str:
    plain = unicodedata.normalize("NFKC", found[0])
    return plain.translate(_IN_SQUARED_UNITS) if "\u3371" <= found[0] <= "\u33df" else plain
