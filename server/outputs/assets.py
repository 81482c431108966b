"""A stored device as a MindSphere asset."""

import sqlalchemy as sa

from codec.base import Json
from integrations.outputs.mindsphere import Settings
from integrations.outputs.mindsphere.plan import plan
from server.base.errors import NotFound
from server.config import Config
from server.devices.view import device_view
from server.model.device import Device
from server.model.output_filter import OutputFilter
from server.store.events import read_events
from server.store.tables import events

DEFAULT_EVENTS = 20


def mindsphere_outputs(config: Config) -> dict[str, Settings]:
    return {output.name: output for output in config.outputs if isinstance(output, Settings)}


def mindsphere_output(config: Config, name: str | None) -> Settings | None:
    outputs = mindsphere_outputs(config)
    if name and name not in outputs:
        raise NotFound(f"there is no MindSphere output named {name[:64]!r}")
    return outputs[name] if name else None


def asset_plan(connection: sa.Connection, device: Device, output: Settings | None, limit: int) -> Json:
    """The model, with the records of the device's last `limit` events."""
    query = sa.select(events).where(events.c.device == device.id).order_by(events.c.id.desc()).limit(limit)
    if output and output.types:
        query = query.where(events.c.type.in_(output.types))
    latest = [event.view() for event in reversed(read_events(connection, query))]
    shown = plan(device_view(device), latest, output)
    if output and not OutputFilter(
        output.name, output.kind, output.codecs, output.tags, [], False
    ).takes_device(device):
        shown["warnings"].append("the output's filter leaves this device out, so none of this is sent")
    return shown
