"""The destinations to which events are sent."""

from integrations.outputs.destination import Destination
from integrations.outputs.points import PointServer
from integrations.outputs.settings import OutputSettings, module_of


def open_destination(settings: OutputSettings) -> Destination:
    """Create the destination for an output. Raise ValueError if a setting or a file cannot be used."""
    destination: Destination = module_of(settings.kind).DESTINATION(settings)
    return destination


def open_server(settings: OutputSettings) -> PointServer:
    """Do the same for an output that serves points."""
    server: PointServer = module_of(settings.kind).SERVER(settings)
    return server
