"""Finding values that a script made up. JavaScript's bit operators take a missing byte for 0."""

from collections.abc import Callable
from contextlib import suppress

from codec.base import CodecError, Json
from integrations.scripts.sandbox import Reply
from integrations.scripts.values import leaves

#: One with every bit, and the value that a flag is most often compared with.
_FILLERS = (255, 1)
_MOST_NAMED = 5


def missing_bytes_warning(data: Json, reply: Reply, size: int, run_with: Callable[[int], Json]) -> str | None:
    """Many scripts read past the end harmlessly. It counts if other bytes there would change a value."""
    own = dict(leaves(data))
    for filler in _FILLERS if reply.missed else ():
        with suppress(CodecError):
            other = dict(leaves(run_with(filler)))
            names = [name for name, value in own.items() if value is not None and other.get(name) != value]
            if not names and (reply.not_finite or reply.has_gaps):
                names = [name for name, value in other.items() if value is not None and own.get(name) is None]
            if names:
                shown = ", ".join(name[:60] for name in names[:_MOST_NAMED]) + " and more" * (
                    len(names) > _MOST_NAMED
                )
                return (
                    f"the script read past the end of this frame of {size} bytes, and the missing bytes "
                    "decide "
                    f"{shown}; the frame may be truncated, or from another model"
                )
    return None
