"""Builds names that a tenant accepts. A name depends only on its input, so it is the same at every start."""

import hashlib
import re
import unicodedata
from functools import lru_cache

MAX_LENGTH = 64
_MAX_STEM = 34
_MAX_UNIT_WORD = 14
_LEGAL = re.compile(rf"[A-Za-z][A-Za-z0-9_]{{0,{MAX_LENGTH - 1}}}")
# Siemens lists all of these except the last three, which only a third party reports as reserved.
_RESERVED = re.compile(
    "id|name|description|tenant|etag|scope|properties|propertySets|extends|variables|aspects|parentTypeId"
    "|timezone|type|parent",
    re.IGNORECASE,
)
_PLAIN_UNITS = (
    "V mV kV A mA kA W kW MW Wh kWh MWh VA kVA var kvar kvarh Hz kHz K Pa hPa kPa MPa bar mbar psi "
    "s ms min h rpm mm cm m km g kg t l ml N Nm ppm dB dBm lx pH"
)
#: These words all differ, even for a tenant that ignores letter case.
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
    """Return a user's name for a type, an aspect or a variable. Raise ValueError if it is not allowed."""
    if not _LEGAL.fullmatch(name):
        raise ValueError(f"must be a letter, then at most {MAX_LENGTH - 1} letters, digits and _, in ASCII")
    if _RESERVED.fullmatch(name):
        raise ValueError("is a word that MindSphere reserves")
    if name.lower().endswith("_qc"):
        raise ValueError("must not end in _qc, which marks a quality code")
    return name


def with_digest(name: str, source: str) -> str:
    """Append a digest of `source` to `name`, so that different sources give different names."""
    digest = hashlib.sha256(source.encode(errors="surrogatepass")).hexdigest()[:6]
    return f"{name[: MAX_LENGTH - len(digest) - 1]}_{digest}"


@lru_cache(maxsize=8192)
def stem(text: str) -> str:
    """Convert a text to a legal name: `flow_rate` becomes `FlowRate`.

    Texts that differ only in letter case or punctuation get the same stem.
    """
    words = re.findall(r"[^\W_]+", _without_accents(text))
    whole = "".join(word[0].upper() + word[1:] for word in words)
    name = re.sub(r"[^A-Za-z0-9]", "", whole)
    is_lossy = name != whole or len(name) > _MAX_STEM
    if not name[:1].isalpha():
        name = f"Value{name}"
    elif _RESERVED.fullmatch(name):
        name = f"{name}Value"
    return with_digest(name[:_MAX_STEM], text) if is_lossy else name


@lru_cache(maxsize=8192)
def with_unit(name: str, unit: str | None) -> str:
    """Append the unit to a name.

    Each way of writing a unit gives a different name, because only the user knows whether two are the same.
    """
    if not unit:
        return name
    word = UNIT_WORDS.get(unit)
    if word is None:
        words = re.findall(r"[A-Za-z0-9]+", _without_accents(unit).replace("/", " per "))
        word = with_digest("_".join(words)[:_MAX_UNIT_WORD] or "unit", unit)
    joined = f"{name}_{word}"
    return joined if len(joined) <= MAX_LENGTH else with_digest(joined, joined)


def _without_accents(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
