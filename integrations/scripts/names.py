"""Codecs' names where there is no store to ask for its scripts."""

import re

from codec.registry import codec_named, registered_name

SCRIPT_NAME = re.compile(r"[a-z0-9][a-z0-9._+-]{0,99}")


def possible_codec(spelling: str) -> str:
    """A registered codec's name, or one that a script could have."""
    name = spelling.strip().lower()
    return registered_name(spelling) or (name if SCRIPT_NAME.fullmatch(name) else codec_named(spelling))
