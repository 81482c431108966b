"""Natural sort order for names: "Bay 2" comes before "Bay 10"."""

import re
from functools import lru_cache

from codec.plain_forms import plain_forms

_NUMBER = re.compile(r"0*([0-9]{1,18})")


# It is called for every frame.
@lru_cache(maxsize=16_384)
def natural_key(name: str) -> str:
    """Return the text by which a name is sorted.

    Each number is prefixed with its length and enclosed in control characters, so a search matches it only as
    a whole.
    """
    return _NUMBER.sub(lambda found: f"\x01{len(found[1]):02}{found[1]}\x02", plain_forms(name).casefold())
