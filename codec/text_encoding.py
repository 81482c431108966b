"""Text as editors and shells save it."""

import codecs

from codec.base import CodecError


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
    return text.replace("\r\n", "\n").replace("\r", "\n")
