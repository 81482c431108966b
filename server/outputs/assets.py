"""Showing what a MindSphere output would create and send for a stored device."""

import sqlalchemy as sa

from codec.base import Json
from integrations.outputs.mindsphere import Settings
from integrations.outputs.mindsphere.plan import plan
from server.base.errors import NotFound
from server.config import Config
from server.devices.view import device_view
from server.model.device import Device
from server.model.output_filter import OutputFilter
from server.store.event_history import latest_of_types

DEFAULT_EVENTS = 20


def mindsphere_outputs(config: Config) -> dict[str, Settings]:
    """Return the configured MindSphere outputs, by their names."""
    return {output.name: output for output in config.outputs if isinstance(output, Settings)}


def mindsphere_output(config: Config, name: str | None) -> Settings | None:
    """Return the MindSphere output with this name, or raise NotFound. Without a name, return None."""
    if not name:
        return None
    outputs = mindsphere_outputs(config)
    if name not in outputs:
        raise NotFound(f"there is no MindSphere output named {name[:64]!r}")
    return outputs[name]


def asset_plan(connection: sa.Connection, device: Device, output: Settings | None, limit: int) -> Json:
    """Return the device's asset and types, with the records of its last `limit` events."""
    latest = latest_of_types(connection, device.id, output.types if output else (), limit)
    result = plan(device_view(device), [event.view() for event in reversed(latest)], output)
    if output and not _receives_device(output, device):
        result["warnings"].append("the output's filter leaves this device out, so none of this is sent")
    return result


def _receives_device(output: Settings, device: Device) -> bool:
    output_filter = OutputFilter(
        output.name, output.kind, output.codecs, output.tags, types=[], follows_state=False
    )
    return output_filter.accepts_device(device)
