"""Every codec, by name."""

from codec.base import Codec, CodecError
from codec.gd20w import Gd20w
from codec.validation import shortened

_CODECS: dict[str, Codec] = {codec.name: codec for codec in (Gd20w(),)}


def names() -> list[str]:
    return sorted(_CODECS)


def get(name: str) -> Codec:
    if not isinstance(name, str):
        raise CodecError(f"a codec's name must be one of {', '.join(names())}")
    if name not in _CODECS:
        raise CodecError(f"unknown codec '{shortened(name)}'; the codecs are {', '.join(names())}")
    return _CODECS[name]
