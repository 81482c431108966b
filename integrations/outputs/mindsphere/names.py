"""Names that a tenant takes. They follow from their input alone, so they are the same at every start."""

import hashlib
import re
import unicodedata
from functools import lru_cache

MAX_LENGTH = 64
_MAX_STEM = 34
_MAX_UNIT_WORD = 14
_LEGAL = re.compile(rf"[A-Za-z][A-Za-z0-9_]{{0,{MAX_LENGTH - 1}}}")
# Siemens lists all but the last three, which are avoided on a third party's word.
_RESERVED = re.compile(
    "id|name|description|tenant|etag|scope|properties|propertySets|extends|variables|aspects|parentTypeId"
    "|timezone|type|parent",
    re.IGNORECASE,
)
_PLAIN_UNITS = (
    "V mV kV A mA kA W kW MW Wh kWh MWh VA kVA var kvar kvarh Hz kHz K Pa hPa kPa MPa bar mbar psi "
    "s ms min h rpm mm cm m km g kg t l ml N Nm ppm dB dBm lx pH"
)
#: No two of these words are alike, even to a tenant that ignores case.
UNIT_WORDS = {unit: unit for unit in _PLAIN_UNITS.split()} | {
    "%": "percent",
    "%RH": "percentRH",
    "°C": "degC",
    "°F": "degF",
    "N/cm²": "N_per_cm2",
    "kg/m³": "kg_per_m3",
    "g/l": "g_per_l",
    "m³": "m3",
    "m³/h": "m3_per_h",
    "l/min": "l_per_min",
    "m/s": "m_per_s",
}


def checked_name(name: str) -> str:
    """A user's name for a type, an aspect or a variable."""
    if not _LEGAL.fullmatch(name):
        raise ValueError(f"must be a letter, then at most {MAX_LENGTH - 1} letters, digits and _, in ASCII")
    if _RESERVED.fullmatch(name):
        raise ValueError("is a word that MindSphere reserves")
    if name.lower().endswith("_qc"):
        raise ValueError("must not end in _qc, which marks a quality code")
    return name


def marked(name: str, source: str) -> str:
    """`name` with a digest, which keeps it apart from the names of other sources."""
    digest = hashlib.sha256(source.encode(errors="surrogatepass")).hexdigest()[:6]
    return f"{name[: MAX_LENGTH - len(digest) - 1]}_{digest}"


@lru_cache(maxsize=8192)
def stem(text: str) -> str:
    """`flow_rate` as `FlowRate`. Texts that differ only in case or punctuation get the same stem."""
    words = re.findall(r"[^\W_]+", _without_accents(text))
    whole = "".join(word[0].upper() + word[1:] for word in words)
    name = re.sub(r"[^A-Za-z0-9]", "", whole)
    is_lossy = name != whole or len(name) > _MAX_STEM
    if not name[:1].isalpha():
        name = f"Value{name}"
    elif _RESERVED.fullmatch(name):
        name = f"{name}Value"
    return marked(name[:_MAX_STEM], text) if is_lossy else name


@lru_cache(maxsize=8192)
def with_unit(name: str, unit: str | None) -> str:
    """Each spelling of a unit gives another name: only its user knows whether two mean the same."""
    if not unit:
        return name
    word = UNIT_WORDS.get(unit)
    if word is None:
        words = re.findall(r"[A-Za-z0-9]+", _without_accents(unit).replace("/", " per "))
        word = marked("_".join(words)[:_MAX_UNIT_WORD] or "unit", unit)
    joined = f"{name}_{word}"
    return joined if len(joined) <= MAX_LENGTH else marked(joined, joined)


def _without_accents(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
