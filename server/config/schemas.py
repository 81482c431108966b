"""The JSON Schemas of the configuration's tables. The console uses them to help users write a table."""

from functools import cache
from importlib import import_module

from pydantic import BaseModel

from codec.base import Json
from codec.validation import json_schema
from integrations.bridge import drivers
from integrations.bridge.settings import DATABASE_MODULE
from integrations.bridge.tables import LineTable
from integrations.outputs import settings as outputs
from server.config.settings import NetworkServer


@cache
def table_schemas() -> Json:
    """Return the properties and required keys of each kind of table."""
    return {
        "network_servers": _keys(NetworkServer),
        "links": _keys(LineTable),
        "database_links": _keys(import_module(DATABASE_MODULE).Settings),
        "devices": {name: _keys(drivers.driver_named(name).Settings) for name in drivers.NAMES},
        "outputs": {kind: _keys(outputs.module_of(kind).Settings) for kind in outputs.KINDS},
    }


def _keys(model: type[BaseModel]) -> Json:
    schema = json_schema(model)
    return {
        "title": schema["title"],
        "properties": schema["properties"],
        "required": schema.get("required", []),
    }
