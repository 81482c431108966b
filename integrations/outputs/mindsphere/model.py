"""Assets, their variables and their records, and their JSON bodies in Asset Management."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

from codec.base import Json
from integrations.outputs.mindsphere.names import with_unit

MAX_STRING = 255
_MAX_UNIT = 32


class Variable(NamedTuple):
    """A variable of an aspect type."""

    name: str
    data_type: Literal["INT", "LONG", "DOUBLE", "STRING", "BIG_STRING"]
    unit: str | None = None
    length: int | None = None

    def body(self) -> Json:
        body = {"name": self.name, "dataType": self.data_type, "unit": self.unit, "length": self.length}
        given = {key: value for key, value in body.items() if value is not None}
        return given | {"qualityCode": False, "searchable": False}


#: None stands for a value that is not known. It is never sent.
Values = dict[Variable, Any]
#: The variables of each aspect, by name.
Aspects = dict[str, dict[str, Variable]]


def number(name: str, unit: str | None) -> Variable:
    """Return a DOUBLE variable whose name includes its unit."""
    return Variable(with_unit(name, unit), "DOUBLE", unit[:_MAX_UNIT] if unit else None)


def flag(name: str) -> Variable:
    """Return a variable that holds a boolean as 0 or 1."""
    return Variable(name, "INT")


def text(name: str) -> Variable:
    return Variable(name, "STRING", length=MAX_STRING)


class Record(NamedTuple):
    """The values of one aspect at one time."""

    aspect: str
    time: str
    values: Values

    def body(self) -> Json:
        return {"_time": self.time} | {
            variable.name: value for variable, value in self.values.items() if value is not None
        }


@dataclass(frozen=True)
class Asset:
    """The asset that represents a device."""

    name: str
    external_id: str
    type_name: str
    #: The aspects that are known before any event arrives. Records may add more.
    aspects: Aspects = field(default_factory=dict)
    #: Whether the device's manufacturer defines the asset. Another system may then have created it and its
    #: types.
    is_from_manufacturer: bool = False
    #: Whether the configuration sets its name. An existing asset is then renamed.
    has_configured_name: bool = False

    def aspect_type_name(self, aspect: str) -> str:
        return aspect if self.is_from_manufacturer else f"{self.type_name}_{aspect}"

    def body(self, tenant: str) -> Json:
        return {"name": self.name, "externalId": self.external_id, "typeId": f"{tenant}.{self.type_name}"}

    def aspects_including(self, records: Iterable[Record]) -> Aspects:
        """Return the asset's aspects, extended by the variables that these records use."""
        aspects = {name: dict(variables) for name, variables in self.aspects.items()}
        for record in records:
            known = [variable for variable, value in record.values.items() if value is not None]
            # A record without values needs its aspect too, and an aspect needs a variable.
            for variable in known or record.values:
                aspects.setdefault(record.aspect, {}).setdefault(variable.name, variable)
        return aspects


class Mapping(ABC):
    """Describes one device as an asset, and converts its events to records."""

    asset: Asset

    @abstractmethod
    def records(self, event: Json) -> list[Record]:
        """Return the records of an event that has data."""

    def current_alarms(self, device: Json, time: str) -> list[Record]:
        """Return records of the device's current alarms, if its events alone can leave them wrong."""
        return []


def index_aspects(variables: dict[str, Iterable[Variable]]) -> Aspects:
    """Return each aspect's variables, keyed by name."""
    return {
        aspect: {variable.name: variable for variable in members} for aspect, members in variables.items()
    }


def external_id(device: Json) -> str:
    """Return the asset's `externalId`. It has a prefix, because `meter-1` alone might be another system's
    asset.
    """
    return f"fieldcodec-{device['id']}"


def format_time(time: datetime | str) -> str:
    """Format a time in UTC with milliseconds, which is the precision that a tenant stores."""
    moment = datetime.fromisoformat(time) if isinstance(time, str) else time
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def aspect_type_body(type_id: str, variables: Iterable[Variable]) -> Json:
    return {
        "name": type_id.partition(".")[2],
        "category": "dynamic",
        "scope": "private",
        "variables": [variable.body() for variable in variables],
    }


def asset_type_body(type_id: str, aspect_types: dict[str, str]) -> Json:
    return {
        "name": type_id.partition(".")[2],
        "parentTypeId": "core.basicasset",
        "instantiable": True,
        "scope": "private",
        "aspects": [
            {"name": name, "aspectTypeId": aspect_type} for name, aspect_type in aspect_types.items()
        ],
        "variables": [],
    }
