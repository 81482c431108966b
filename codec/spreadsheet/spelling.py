"""Match words that people type, and suggest corrections."""

import difflib
import unicodedata
from collections.abc import Collection

from codec.validation import one_of, shortened

_MAX_LISTED_CHOICES = 20


def folded(word: str) -> str:
    """Normalize a word for comparison, by removing differences of case, width, spacing and punctuation."""
    plain = unicodedata.normalize("NFKC", word).casefold()
    # Combining marks are kept, because Thai writes its vowels with them.
    return "".join(letter for letter in plain if letter.isalnum() or unicodedata.category(letter) == "Mn")


def closest(word: str, choices: Collection[str], cutoff: float = 0.6) -> str | None:
    """Return the choice that is most similar to `word`, or None if none is similar enough."""
    by_fold = {folded(choice): choice for choice in choices}
    matches = difflib.get_close_matches(folded(word[:100]), by_fold, n=1, cutoff=cutoff)
    return by_fold[matches[0]] if matches else None


def unknown(what: str, word: object, choices: Collection[str]) -> str:
    """Return a message such as "unknown type 'flaot32'; did you mean 'float32'?"."""
    start = f"unknown {what} '{shortened(str(word))}'"
    if match := closest(str(word), choices):
        return f"{start}; did you mean '{match}'?"
    return f"{start}; it {one_of(choices)}" if 0 < len(choices) <= _MAX_LISTED_CHOICES else start
