"""Names in the order in which people count: Bay 2 before Bay 10."""

import re
from functools import lru_cache

from codec.plain_forms import plain_forms

_NUMBER = re.compile(r"0*([0-9]{1,18})")


# It is asked with each frame of a device.
@lru_cache(maxsize=16_384)
def natural_key(name: str) -> str:
    """Each number follows its length and stands between marks, so it also matches only as a whole."""
    return _NUMBER.sub(lambda found: f"\x01{len(found[1]):02}{found[1]}\x02", plain_forms(name).casefold())
