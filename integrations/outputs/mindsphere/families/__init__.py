"""The device families that the output knows. To add one, add a module here and an entry in `FAMILIES`."""

from codec.base import Json
from integrations.outputs.mindsphere.default_mapping import ASPECTS, default_mapping_of
from integrations.outputs.mindsphere.families import dl2200, gd20w, wdpro, wdt03
from integrations.outputs.mindsphere.family import Family

#: For every other device with named values, such as one that is described by a register map.
_DEFAULT = Family(default_mapping_of, aspects=ASPECTS)

#: A device belongs to the first family that includes it.
FAMILIES = (wdpro.FAMILY, gd20w.FAMILY, dl2200.FAMILY, wdt03.FAMILY)

RENAMABLE_ASPECTS = tuple(dict.fromkeys(name for family in (_DEFAULT, *FAMILIES) for name in family.aspects))


def family_of(device: Json) -> Family:
    return next((family for family in FAMILIES if family.includes(device)), _DEFAULT)
