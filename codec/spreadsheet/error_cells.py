"""Recognise what a spreadsheet shows in a cell whose formula has failed, such as #N/A."""

import re
import unicodedata

from codec.validation import shortened

# A CSV file has the spellings of the language in which it was saved.
#: The names of the errors that need no ! or ? at their end. Most mean "not available".
_BARE_NAMES = frozenset(
    (
        "N/A",
        "NV",
        "N/D",
        "N/B",
        "I/T",
        "Н/Д",  # noqa: RUF001 (Russian)
        "YOK",
        "HIÁNYZIK",
        "NENÍ_K_DISPOZICI",
        "NEDOSTUPNÉ",
        "GETTING_DATA",
    )
)
#: The names of the others. Without its sign, #NAME is a heading.
_NAMES = frozenset(
    name
    for spellings in (
        "DIV/0 DIVISION/0 DEEL/0 DZIEL/0 ДЕЛ/0 SAYI/0 JAKO/0 ZÉRÓOSZTÓ DĚLENÍ_NULOU DELENIE_NULOU",
        "NAME NOM NOMBRE NOME NAAM NAZWA NÁZEV NÁZOV ИМЯ AD NAMN NAVN NIMI NÉV",
        "NULL NUL NULO NULLO LEEG ПУСТО BOŞ",
        "NUM NÚM ZAHL GETAL LICZBA ČÍSLO ЧИСЛО SAYI OGILTIGT LUKU SZÁM",
        "REF BEZUG RIF VERW ADR ODKAZ ССЫЛКА BAŞV REFERENS VIITTAUS HIV",
        "VALUE WERT VALEUR VALOR VALORE WAARDE ARG HODNOTA ЗНАЧ DEĞER VÄRDEFEL VERDI VÆRDI ARVO ÉRTÉK",
        "SAKNAS PUUTTUU SPILL CALC FIELD BLOCKED BUSY CONNECT UNKNOWN EXTERNAL PYTHON TIMEOUT ERROR",
    )
    for name in spellings.split()
)
_ERROR = re.compile(r"#[¡¿]?(?P<name>[^\W\d][\w/]{1,30})(?P<sign> ?[!?])?")
_LIBREOFFICE_CODE = re.compile(r"(Err|Fehler):5\d\d")
#: What is shown, and sometimes saved, for a number that does not fit its cell.
_OVERFLOW = re.compile(r"#{3,}")


def is_error(cell: str, may_be_comment: bool = False) -> bool:
    """Return whether a cell holds an error.

    Any word in capitals between # and ! or ? counts, because every language has its own errors. Where the
    cell `may_be_comment`, such as #IMPORTANT!, only the known errors count.
    """
    if not cell.startswith("#"):
        return _LIBREOFFICE_CODE.fullmatch(cell) is not None
    if not (found := _ERROR.fullmatch(unicodedata.normalize("NFC", cell))):
        return not may_be_comment and _OVERFLOW.fullmatch(cell) is not None
    name = found["name"]
    if name in _BARE_NAMES:
        return True
    return bool(found["sign"]) and (name in _NAMES if may_be_comment else name == name.upper())


def error_fault(column: str, cell: str) -> str:
    """Return the message for an error in a column."""
    return (
        f"{column}: '{shortened(cell)}' is a spreadsheet's error, not a value; correct the cell or empty it"
    )
