"""Text as editors and shells save it."""

import codecs
import re

from codec.base import CodecError
from codec.validation import shortened

_NON_ASCII = re.compile(r"[^\x00-\x7f]+")
_WESTERN_LETTERS = re.compile("[À-ÖØ-öø-ÿŒœ]{1,3}")
_WESTERN_SIGNS = re.compile("[\xa0°º²³µ±«»§©®·½¼¾÷€£‰™…„“”\xd7\u2013\u2014\u2018\u2019]{1,2}")
_HALF_WIDTH_KANA = re.compile("[\uff61-\uff9f]")
# Shift_JIS puts signs, kana and the everyday kanji below this; accented Latin letters land above it.
_FIRST_RARE_KANJI = b"\x98\x9f"


def sniff_encoding(head: bytes) -> str:
    """The Unicode encoding that a text's first bytes show, by their byte-order mark or their NULs."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head[1:2] == b"\0":
        return "utf-16-le"
    if head[:1] == b"\0":
        return "utf-16-be"
    return "utf-8-sig"


def decode_text(content: bytes) -> str:
    """A whole Unicode file's text, with plain line ends."""
    encoding = sniff_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise CodecError(f"line {line} is not valid Unicode text; save the file as UTF-8") from error
    return plain_lines(text)


def plain_lines(text: str) -> str:
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def decode_legacy_text(content: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """A file's text, and the name of its code page if that had to be inferred.

    A file that shows itself to be Unicode is read as such, whatever `encoding` says. Otherwise
    Windows-1252 or Shift_JIS is taken when the text looks right in exactly one of them.
    """
    if content.startswith(codecs.BOM_UTF8) or sniff_encoding(content) != "utf-8-sig":
        return decode_text(content), None
    if encoding:
        return _decode_as(content, encoding), None
    try:
        return plain_lines(content.decode()), None
    except UnicodeDecodeError as error:
        line = _line_at(content, error.start)
    readings = [
        (plain_lines(text), name)
        for name, page, looks_right in (
            ("Windows-1252", "cp1252", _looks_western),
            ("Shift_JIS", "cp932", _looks_japanese),
        )
        if "\ufffd" not in (text := content.decode(page, "replace")) and looks_right(text)
    ]
    if len(readings) == 1:
        return readings[0]
    cause = "could be Windows-1252 or Shift_JIS" if readings else "its bytes do not show its code page"
    raise CodecError(
        f"line {line} is not UTF-8, and {cause}; "
        "save the file as UTF-8, or name its encoding (such as cp1252, cp932 or cp874)"
    )


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        # What Windows calls Shift_JIS has more characters than the standard.
        text = content.decode("cp932" if codecs.lookup(encoding).name == "shift_jis" else encoding)
        text.encode()  # Escape codecs can make lone surrogates.
    except UnicodeDecodeError as error:
        line = _line_at(content, error.start)
        raise CodecError(f"line {line} is not valid {shortened(encoding)} text") from error
    except (LookupError, ValueError) as error:
        raise CodecError(f"unknown encoding '{shortened(encoding)}'; try cp1252 or cp932") from error
    return plain_lines(text)


def _line_at(content: bytes, offset: int) -> int:
    return len((content[:offset] + b".").splitlines())


def _looks_western(text: str) -> bool:
    """Accents come in ones and twos inside Latin words; other scripts give long runs of them."""
    for match in _NON_ASCII.finditer(text):
        run, start, end = match.group(), match.start(), match.end()
        before, after = text[start - 1 : start], text[end : end + 1]
        if _WESTERN_LETTERS.fullmatch(run):
            if not (before.isalpha() or after.isalpha() or run in "àéèØø"):
                return False
        # A superscript inside a word is a Polish letter.
        elif not _WESTERN_SIGNS.fullmatch(run) or (run == "³" and after.isalpha()):
            return False
    return True


def _looks_japanese(text: str) -> bool:
    """Half-width kana prove nothing: nearly any code page's letters read as them."""
    everyday = others = 0
    for match in _NON_ASCII.finditer(text):
        wide = _HALF_WIDTH_KANA.sub("", match.group())
        # A Western apostrophe and the letter after it read as one kanji at the end of a Latin word.
        if len(wide) == 1 and wide >= "\u4e00" and text[match.start() - 1 : match.start()].isalpha():
            others += 1
            continue
        common = sum(b"\x81" <= letter.encode("cp932", "replace") < _FIRST_RARE_KANJI for letter in wide)
        everyday, others = everyday + common, others + len(wide) - common
    return everyday > 3 * others
