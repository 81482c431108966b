"""One folder for each kind of device, and the table of them. No other part of the service names a device."""

from functools import lru_cache

from server.families.family import Family
from server.families.gd20w import Gd20w
from server.families.plain import Plain
from server.families.script import Scripted
from server.families.tower import Tower
from server.model.device import Device

#: A device belongs to the first family that handles it. The last family handles every device.
FAMILIES: tuple[Family, ...] = (Gd20w(), Scripted(), Tower(), Plain())

EVENT_TYPES = (*dict.fromkeys(kind for family in FAMILIES for kind in family.event_types), "raw", "error")


def family_of(device: Device) -> Family:
    """Return the family that the device belongs to."""
    for family in FAMILIES:
        if family.handles_device(device):
            return family
    return FAMILIES[-1]


@lru_cache(maxsize=1024)
def family_for_codec(codec_name: str | None) -> Family:
    """Return the family that understands this codec's messages."""
    return next((family for family in FAMILIES if family.handles_codec(codec_name)), FAMILIES[-1])
