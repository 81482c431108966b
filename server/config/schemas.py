"""The JSON Schemas of the configuration's tables. The console uses them to help users write a table."""

from functools import cache

from pydantic import BaseModel

from codec.base import Json
from integrations.bridge import drivers
from integrations.bridge.tables import LineTable
from integrations.outputs import settings as outputs
from server.config.settings import NetworkServer


@cache
def table_schemas() -> Json:
    """Return the properties and required keys of each kind of table."""
    return {
        "network_servers": _keys(NetworkServer),
        "links": _keys(LineTable),
        "devices": {name: _keys(drivers.driver_named(name).Settings) for name in drivers.NAMES},
        "outputs": {kind: _keys(outputs.module_of(kind).Settings) for kind in outputs.KINDS},
    }


def _keys(model: type[BaseModel]) -> Json:
    schema = model.model_json_schema()
    return {"properties": schema["properties"], "required": schema.get("required", [])}
