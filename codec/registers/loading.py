"""Maps from wherever users keep them."""

from codec.base import CodecError
from codec.registers.built_in import BUILT_IN
from codec.registers.model import RegisterMap
from codec.registers.spelling import unknown


def resolve_map(spec: object) -> RegisterMap:
    if isinstance(spec, RegisterMap):
        return spec
    if isinstance(spec, str) and spec in BUILT_IN:
        return BUILT_IN[spec]()
    raise CodecError(unknown("map", spec, BUILT_IN))
