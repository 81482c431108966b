"""The interface through which a device family tells the output how to treat its devices."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypedDict

from codec.base import Json
from integrations.outputs.destination import Host
from integrations.outputs.mindsphere.model import Mapping, Record


class FixedNames(NamedTuple):
    """Says that a family's names come from its manufacturer, so `[[outputs.assets]]` cannot change them."""

    asset_type: str
    #: A clause for the operator that explains why.
    reason: str


class RepeatFilter:
    """Removes records that only repeat what a device sent earlier. This base class removes none.

    A subclass keeps its state in `host`, which is None when nothing is really sent.
    """

    def __init__(self, device_id: str, host: Host | None) -> None:
        self._device_id = device_id
        self._host = host

    def without_repeats(self, event: Json, records: list[Record]) -> list[Record]:
        """Return the event's records that are new. Call it for the device's events in their order."""
        return records

    def save(self) -> None:
        """Store the filter's state, after the records have been written."""


class TimeSeries(Protocol):
    """The Time Series service of a tenant."""

    def read(self, asset_id: str, aspect: str, after: str, until: str) -> list[Json]: ...

    def write(self, asset_id: str, aspect: str, records: list[Json]) -> None: ...


@dataclass(frozen=True)
class ControlledDevice:
    """A device whose asset receives requests from applications, with the services needed to run them."""

    device_id: str
    asset_id: str
    time_series: TimeSeries
    host: Host
    #: How long the tenant may still show a record after it was replaced.
    settle_s: float


class RequestOutcome(TypedDict):
    """How a request ended, as the output's status shows it."""

    device: str
    trigger: str
    #: None if the request succeeded.
    failure: str | None


class Requests(Protocol):
    """The requests to one device. Every method may raise TenantError or HostUnavailable."""

    @property
    def are_running(self) -> bool:
        """Whether a request has started and has not ended yet."""

    def poll(self) -> None:
        """Read the asset, and start each new request in it."""

    def advance(self) -> Iterator[RequestOutcome]:
        """Run the started requests as far as possible, and yield the outcome of each that ends."""


@dataclass(frozen=True)
class Family:
    """What the output knows about a group of devices."""

    #: Returns the mapping of one of its devices, or None if the device gets no asset.
    mapping: Callable[[Json], Mapping | None]
    #: A device belongs to the family if it has one of these codecs or one of these drivers.
    codecs: tuple[str, ...] = ()
    drivers: tuple[str, ...] = ()
    #: The aspects that `[[outputs.assets]]` may rename.
    aspects: tuple[str, ...] = ()
    fixed_names: FixedNames | None = None
    repeat_filter: type[RepeatFilter] = RepeatFilter
    #: Set if applications can send requests to the devices of its `drivers` through their assets.
    requests: Callable[[ControlledDevice], Requests] | None = None

    def includes(self, device: Json) -> bool:
        return device["codec"] in self.codecs or (device["link"] or {}).get("driver") in self.drivers
