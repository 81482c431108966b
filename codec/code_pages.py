"""Which legacy code page a file is in.

A spreadsheet has few words, so a detector's choice counts only where the text also looks right.
"""

import re

CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp1250": "Windows-1250",
    "cp932": "Shift_JIS",
    "cp874": "Windows-874",
}

_SAMPLE_BYTES = 20_000
_FOREIGN_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]{0,40}[\x80-\xff][A-Za-z\x80-\xff]{0,200}")
_NON_ASCII = re.compile(r"[^\x00-\x7f]+")
_LETTERS = {
    "cp1252": re.compile("[À-ÖØ-öø-ÿŒœ]{1,3}"),
    "cp1250": re.compile("[À-ÖØ-öø-ÿ\u0100-\u017f]{1,4}"),
}
_SIGNS = re.compile("[\xa0°º²³µ±«»§©®·½¼¾÷€£‰™…„“”\xd7\u2013\u2014\u2018\u2019]{1,2}")
#: The bytes of è, ê and ø are also those of č, ę and ř. In these places they are French or Nordic.
_WESTERN = re.compile("[èê][bcdfglmnrstvz]{1,2}e|[^aeiouyáéíóúý]ø[^aeiouyáéíóúýì]")
#: The detector's odds for Windows-1250, between which it was seen to err on single words.
_WESTERN_UP_TO, _CENTRAL_FROM = 0.8, 1.2
_THAI = re.compile(
    r"(?:[\u0e40-\u0e44]?[\u0e01-\u0e2e][\u0e31\u0e34-\u0e39\u0e47]?[\u0e48-\u0e4c]?[\u0e30\u0e32\u0e33]{0,2}|[\u0e2f\u0e46])+"
)
_THAI_RIVALS = ("cp932", "gb18030", "cp949", "cp1251", "cp1253", "cp1252")
_THAI_FROM = 3
_HALF_WIDTH_KANA = re.compile("[\uff61-\uff9f]")
# Shift_JIS puts signs, kana and the everyday kanji below this; accented Latin letters land above it.
_FIRST_RARE_KANJI = b"\x98\x9f"


def likely_code_pages(content: bytes) -> list[str]:
    texts = {page: text for page in CODE_PAGES if "\ufffd" not in (text := content.decode(page, "replace"))}
    pages = [page for page in _LETTERS if page in texts and _looks_latin(texts[page], page)]
    if "cp932" in texts and _looks_japanese(texts["cp932"]):
        return ["cp1252", "cp932"] if "cp1252" in pages else ["cp932"]
    words = b" ".join(_FOREIGN_WORD.findall(content))[:_SAMPLE_BYTES]
    if len(pages) == 2:
        return _latin_pages(words)
    if pages == ["cp1250"]:
        return pages if _odds(words, "cp1250", "cp1252", "cp1251", "cp874") >= _CENTRAL_FROM else []
    is_thai = "cp874" in texts and all(map(_THAI.fullmatch, _NON_ASCII.findall(texts["cp874"])))
    return pages or (["cp874"] if is_thai and _odds(words, "cp874", *_THAI_RIVALS) >= _THAI_FROM else [])


def _latin_pages(words: bytes) -> list[str]:
    # A sign such as the ³ of m³ is a letter in the other page, which no detector of words knows.
    differing = [word for word in words.split() if word.decode("cp1252") != word.decode("cp1250")]
    western = [word.decode("cp1252") for word in differing]
    if not any(map(_LETTERS["cp1252"].search, western)):
        return ["cp1252"]
    odds = _odds(b" ".join(differing), "cp1250", "cp1252")
    if odds >= _CENTRAL_FROM:
        return ["cp1250"]
    return (
        ["cp1252"] if odds <= _WESTERN_UP_TO or any(map(_WESTERN.search, western)) else ["cp1252", "cp1250"]
    )


def _odds(words: bytes, page: str, *rivals: str) -> float:
    import chardet  # Its models take some 30 MB, and most files are UTF-8.

    sample = (words + b" ") * 3
    found = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=[page, *rivals], compat_names=False
    )
    own = max((one["confidence"] for one in found if one["encoding"] == page), default=0)
    return own / max([one["confidence"] for one in found if one["encoding"] != page] + [1e-9])


def _looks_latin(text: str, page: str) -> bool:
    """Accents come in ones and twos inside Latin words; other scripts give long runs of them."""
    for match in _NON_ASCII.finditer(text):
        run, start, end = match.group(), match.start(), match.end()
        before, after = text[start - 1 : start], text[end : end + 1]
        if _LETTERS[page].fullmatch(run):
            if not (before.isalpha() or after.isalpha() or run in "àéèØø"):
                return False
        # A superscript inside a word is a Polish letter.
        elif not _SIGNS.fullmatch(run) or (run == "³" and after.isalpha()):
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
