"""PATLITE's WD transmitters, with the assets that chapter 6 of PATLITE's application note defines."""

from integrations.outputs.mindsphere.families.wdpro.control import TransmitterRequests
from integrations.outputs.mindsphere.families.wdpro.mapping import (
    DRIVERS,
    TYPE_NAME,
    SerialRepeatFilter,
    transmitter_mapping,
)
from integrations.outputs.mindsphere.family import Family, FixedNames

FAMILY = Family(
    transmitter_mapping,
    drivers=DRIVERS,
    fixed_names=FixedNames(TYPE_NAME, "WD transmitters keep the names of PATLITE's manual"),
    repeat_filter=SerialRepeatFilter,
    requests=TransmitterRequests,
)
