"""Detects values that a script computed from bytes that the frame does not have.

JavaScript's bit operators treat a missing byte as 0, so a truncated frame can decode without an error.
"""

from collections.abc import Callable
from contextlib import suppress

from codec.base import CodecError, Json
from integrations.scripts.naming import leaves
from integrations.scripts.sandbox import Reply

#: The values tried for a missing byte: all bits set, and the value that a flag is most often compared with.
_FILLERS = (255, 1)
_MAX_NAMES = 5


def missing_bytes_warning(data: Json, reply: Reply, size: int, run_with: Callable[[int], Json]) -> str | None:
    """Return a warning if the decoded values depend on bytes past the end of the frame.

    Many scripts read past the end harmlessly. `run_with` therefore runs the script again with a filler for
    the missing bytes, and only a changed value gives a warning.
    """
    original = dict(leaves(data))
    for filler in _FILLERS if reply.missed else ():
        with suppress(CodecError):
            probed = dict(leaves(run_with(filler)))
            names = [
                name for name, value in original.items() if value is not None and probed.get(name) != value
            ]
            if not names and (reply.not_finite or reply.has_gaps):
                names = [
                    name for name, value in probed.items() if value is not None and original.get(name) is None
                ]
            if names:
                shown = ", ".join(name[:60] for name in names[:_MAX_NAMES]) + " and more" * (
                    len(names) > _MAX_NAMES
                )
                return (
                    f"the script read past the end of this frame of {size} bytes, and the missing bytes "
                    f"decide {shown}; the frame may be truncated, or from another model"
                )
    return None
