"""Detect the legacy code page of a file that is not Unicode.

A spreadsheet contains few words, so statistical detection alone is unreliable. A code page is accepted only
if the decoded text also looks plausible. Where those rules cannot decide, the optional chardet package does.
"""

import re

CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp1250": "Windows-1250",
    "cp932": "Shift_JIS",
    "cp874": "Windows-874",
}

_SAMPLE_BYTES = 20_000
_NON_ASCII_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]{0,40}[\x80-\xff][A-Za-z\x80-\xff]{0,200}")
_NON_ASCII = re.compile(r"[^\x00-\x7f]+")
_LETTERS = {
    "cp1252": re.compile("[À-ÖØ-öø-ÿŒœ]{1,3}"),
    "cp1250": re.compile("[À-ÖØ-öø-ÿ\u0100-\u017f]{1,4}"),
}
_SYMBOLS = re.compile("[\xa0°º²³µ±«»§©®·½¼¾÷€£‰™…„“”\xd7\u2013\u2014\u2018\u2019]{1,2}")
#: è, ê and ø have the same bytes as č, ę and ř. In these positions they are French or Nordic letters.
_WESTERN = re.compile("[èê][bcdfglmnrstvz]{1,2}e|[^aeiouyáéíóúý]ø[^aeiouyáéíóúýì]")
#: Limits on chardet's odds for Windows-1250. Between them, it was seen to be wrong about single words.
_MAX_WESTERN_ODDS, _MIN_CENTRAL_ODDS = 0.8, 1.2
_THAI = re.compile(
    r"(?:[\u0e40-\u0e44]?[\u0e01-\u0e2e][\u0e31\u0e34-\u0e39\u0e47]?[\u0e48-\u0e4c]?[\u0e30\u0e32\u0e33]{0,2}|[\u0e2f\u0e46])+"
)
_THAI_ALTERNATIVES = ("cp932", "gb18030", "cp949", "cp1251", "cp1253", "cp1252")
_MIN_THAI_ODDS = 3
_HALF_WIDTH_KANA = re.compile("[\uff61-\uff9f]")
# Shift_JIS encodes symbols, kana and the common kanji below this value. Accented Latin letters that are
# wrongly decoded as Shift_JIS fall above it.
_FIRST_RARE_KANJI = b"\x98\x9f"


class DetectorMissing(Exception):
    """Only chardet could decide between the possible code pages, and it is not installed."""


def likely_code_pages(content: bytes) -> list[str]:
    """Return the code pages that `content` may be in. Only a list of exactly one is a clear result.

    Raises DetectorMissing if the answer depends on chardet and it is not installed.
    """
    texts = {page: text for page in CODE_PAGES if "\ufffd" not in (text := content.decode(page, "replace"))}
    pages = [page for page in _LETTERS if page in texts and _looks_latin(texts[page], page)]
    if "cp932" in texts and _looks_japanese(texts["cp932"]):
        return ["cp1252", "cp932"] if "cp1252" in pages else ["cp932"]
    words = b" ".join(_NON_ASCII_WORD.findall(content))[:_SAMPLE_BYTES]
    if len(pages) == 2:
        return _latin_pages(words)
    if pages == ["cp1250"]:
        return pages if _odds(words, "cp1250", "cp1252", "cp1251", "cp874") >= _MIN_CENTRAL_ODDS else []
    is_thai = "cp874" in texts and all(map(_THAI.fullmatch, _NON_ASCII.findall(texts["cp874"])))
    return pages or (
        ["cp874"] if is_thai and _odds(words, "cp874", *_THAI_ALTERNATIVES) >= _MIN_THAI_ODDS else []
    )


def _latin_pages(words: bytes) -> list[str]:
    """Choose between Windows-1252 and Windows-1250 for words that look plausible in both."""
    # A symbol such as the ³ of m³ is a letter in the other code page, which would mislead chardet.
    differing = [word for word in words.split() if word.decode("cp1252") != word.decode("cp1250")]
    western = [word.decode("cp1252") for word in differing]
    if not any(map(_LETTERS["cp1252"].search, western)):
        return ["cp1252"]
    odds = _odds(b" ".join(differing), "cp1250", "cp1252")
    if odds >= _MIN_CENTRAL_ODDS:
        return ["cp1250"]
    return (
        ["cp1252"]
        if odds <= _MAX_WESTERN_ODDS or any(map(_WESTERN.search, western))
        else ["cp1252", "cp1250"]
    )


def _odds(words: bytes, page: str, *alternatives: str) -> float:
    """Return chardet's confidence in `page`, divided by its highest confidence in any of the alternatives."""
    try:
        import chardet  # It is imported late, because its models take about 30 MB and most files are UTF-8.
    except ImportError:
        raise DetectorMissing from None

    sample = (words + b" ") * 3
    guesses = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=[page, *alternatives], compat_names=False
    )
    confidence = max((guess["confidence"] for guess in guesses if guess["encoding"] == page), default=0)
    return confidence / max([guess["confidence"] for guess in guesses if guess["encoding"] != page] + [1e-9])


def _looks_latin(text: str, page: str) -> bool:
    """Return whether the text looks like a language that is written in Latin letters.

    Accented letters come in short runs inside Latin words. Other scripts, decoded wrongly, give long runs.
    """
    for match in _NON_ASCII.finditer(text):
        run, start, end = match.group(), match.start(), match.end()
        before, after = text[start - 1 : start], text[end : end + 1]
        if _LETTERS[page].fullmatch(run):
            if not (before.isalpha() or after.isalpha() or run in "àéèØø"):
                return False
        # A superscript inside a word is really a Polish letter in Windows-1250.
        elif not _SYMBOLS.fullmatch(run) or (run == "³" and after.isalpha()):
            return False
    return True


def _looks_japanese(text: str) -> bool:
    """Return whether most non-ASCII characters are common Japanese ones.

    Half-width kana are not counted, because the letters of almost any code page decode as them.
    """
    everyday = others = 0
    for match in _NON_ASCII.finditer(text):
        wide = _HALF_WIDTH_KANA.sub("", match.group())
        # A Windows-1252 apostrophe and the letter after it decode as one kanji at the end of a Latin word.
        if len(wide) == 1 and wide >= "\u4e00" and text[match.start() - 1 : match.start()].isalpha():
            others += 1
            continue
        common = sum(b"\x81" <= letter.encode("cp932", "replace") < _FIRST_RARE_KANJI for letter in wide)
        everyday, others = everyday + common, others + len(wide) - common
    return everyday > 3 * others
