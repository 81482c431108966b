"""Decode text files in the encodings that editors, shells and spreadsheets use."""

import codecs
import re

from codec.base import CodecError
from codec.code_pages import CODE_PAGES, DetectorMissing, likely_code_pages
from codec.extras import how_to_install
from codec.validation import shortened

_WINDOWS_NAME = re.compile(
    r"^(?:x-)?(?:windows|win|ms|cp)?[-_ ]?(874|932|936|949|950|125[0-8]|31j)$", re.IGNORECASE
)
_ADVICE = "save the file as UTF-8, or name its encoding (such as cp1252, cp1250, cp932 or cp874)"


def sniff_encoding(head: bytes) -> str:
    """Return the Unicode encoding that the first bytes indicate, by a byte-order mark or by NUL bytes."""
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
    """Decode a whole Unicode file, and convert its line endings to LF."""
    encoding = sniff_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        # The error's offset refers to `error.object`, which lacks UTF-8's byte-order mark.
        line = plain_lines(error.object[: error.start].decode(encoding)).count("\n") + 1
        raise CodecError(f"line {line} is not valid Unicode text; save the file as UTF-8") from error
    return plain_lines(text)


def plain_lines(text: str) -> str:
    """Remove a leading byte-order mark, and convert all line endings to LF."""
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def decode_legacy_text(content: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """Decode a file. Return its text, and the name of its code page if that had to be detected.

    A byte-order mark, or the NUL bytes of UTF-16, overrides `encoding`. Without `encoding`, a file that is
    not UTF-8 is accepted only if exactly one code page is likely.
    """
    if content.startswith(codecs.BOM_UTF8) or sniff_encoding(content) != "utf-8-sig":
        return decode_text(content), None
    if encoding:
        return _decode_as(content, encoding), None
    try:
        return plain_lines(content.decode()), None
    except UnicodeDecodeError as error:
        line = _line_at(content, error.start)
    try:
        pages = likely_code_pages(content)
    except DetectorMissing:
        raise CodecError(
            f"line {line} is not UTF-8, and detecting its code page needs the chardet extra "
            f"({how_to_install('chardet')}); without it, {_ADVICE}"
        ) from None
    if len(pages) == 1:
        return plain_lines(content.decode(pages[0])), CODE_PAGES[pages[0]]
    cause = (
        f"could be {' or '.join(CODE_PAGES[page] for page in pages)}"
        if pages
        else "its bytes do not show its code page"
    )
    raise CodecError(f"line {line} is not UTF-8, and {cause}; {_ADVICE}")


def _decode_as(content: bytes, encoding: str) -> str:
    # Python knows only some of the names that Windows uses for its code pages.
    encoding = _WINDOWS_NAME.sub(r"cp\1", encoding.strip()).lower().replace("cp31j", "cp932")
    try:
        # What Windows calls Shift_JIS has more characters than the standard.
        text = content.decode("cp932" if codecs.lookup(encoding).name == "shift_jis" else encoding)
        text.encode()  # This rejects the lone surrogates that escape codecs can produce.
    except UnicodeDecodeError as error:
        line = _line_at(content, error.start)
        raise CodecError(f"line {line} is not valid {shortened(encoding)} text") from error
    except (LookupError, ValueError) as error:
        raise CodecError(f"unknown encoding '{shortened(encoding)}'; try cp1252 or cp932") from error
    return plain_lines(text)


def _line_at(content: bytes, offset: int) -> int:
    return len((content[:offset] + b".").splitlines())
