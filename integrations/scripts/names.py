"""Checks a codec's name in places that cannot look up the stored scripts."""

import re

from codec.registry import codec_named, registered_name

SCRIPT_NAME = re.compile(r"[a-z0-9][a-z0-9._+-]{0,99}")


def possible_codec(text: str) -> str:
    """Return the name of a registered codec, or a name that a script could have. Raise an error for any
    other.
    """
    name = text.strip().lower()
    return registered_name(text) or (name if SCRIPT_NAME.fullmatch(name) else codec_named(text))
