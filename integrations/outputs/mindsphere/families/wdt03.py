"""The ICP DAS WDT-03. All these devices have the same values, so they share one asset type."""

from functools import partial

from integrations.outputs.mindsphere.default_mapping import ASPECTS, default_mapping_of
from integrations.outputs.mindsphere.family import Family

FAMILY = Family(partial(default_mapping_of, type_name="IcpWdt03"), drivers=("wdt03",), aspects=ASPECTS)
