"""One spelling for characters that Unicode has twice: full-width letters and digits, and unit signs."""

import re
import unicodedata

#: Full-width ASCII, the ideographic space, the signs for Celsius, Fahrenheit, ohm, kelvin and litre, and the
#: squared units of East Asian fonts.
_TWINS = re.compile("[\uff01-\uff5e\u3000\u2103\u2109\u2126\u212a\u212b\u2113\u3371-\u337a\u3380-\u33df]")
#: The masculine ordinal and the ring are what keyboards offer for a degree.
_FALSE_DEGREE = re.compile("[\u00ba\u02da\u309c](?=[CF]\\b)")
_IN_SQUARED_UNITS = str.maketrans("23\u2215", "²³/")


def plain_forms(text: str) -> str:
    """Unlike NFKC, it leaves m³ and half-width kana as they are."""
    return text if text.isascii() else _FALSE_DEGREE.sub("°", _TWINS.sub(_plain, text))


def _plain(found: re.Match[str]) -> str:
    plain = unicodedata.normalize("NFKC", found[0])
    return plain.translate(_IN_SQUARED_UNITS) if "\u3371" <= found[0] <= "\u33df" else plain
