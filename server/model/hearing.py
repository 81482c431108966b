"""When the service could have heard its devices, and up to which time all that it received is stored.

A *route* is a way in for frames: a network server's MQTT subscription, named after the server, or `ANY_ROUTE`
for webhooks and links. A *source* is what many devices have in common: a network server or a link.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, NotRequired, TypedDict

from server.base import clock
from server.model.device import Device

ANY_ROUTE = ""
#: If at least this many devices stop together, they get no condition of their own.
MANY_DEVICES = 5
#: For each route and source, only this many periods are remembered.
MAX_PERIODS = 100

#: A start and an end.
Period = Sequence[int]


class Fault(TypedDict):
    """Something that is wrong with the service itself."""

    message: str
    since: int
    #: Set once it is over.
    until: NotRequired[int]
    #: The outputs that were told of it directly, because the store was unavailable.
    told: NotRequired[list[str]]


class ReplicaReport(TypedDict):
    """What a replica writes to the store about itself every second. The keys are a stored format."""

    name: str
    #: The name of its spool. The workers of one host share it.
    spool: str | None
    time: int
    #: It has stored all that it received before this time.
    stored_until: int
    #: For each MQTT subscription, when it last had nothing more to deliver.
    routes: dict[str, int]
    #: By the key of their condition.
    faults: dict[str, Fault]


class Source(NamedTuple):
    """A link, or a network server. A server that is not configured is named by its kind."""

    is_link: bool
    name: str

    @classmethod
    def from_key(cls, key: str) -> "Source":
        return cls(key.startswith("link/"), key.partition("/")[2])

    @property
    def key(self) -> str:
        return f"{'link' if self.is_link else 'network'}/{self.name}"


class Stop(TypedDict):
    """Everything from a source has stopped. The keys are a stored format."""

    since: int
    devices: int
    until: NotRequired[int]


@dataclass(frozen=True)
class Coverage:
    """When one device could have been heard."""

    #: All of its frames up to this time are stored.
    as_of: int
    #: The periods in which it could not be heard, in order.
    gaps: Sequence[Period] = ()
    #: Nothing is known of the time before this. None if no service is running.
    known_since: int | None = None
    #: How far our clock may have been stepped forward. A step looks like a gap.
    clock_lead: int = 0

    def after(self, start: int, duration: int) -> int:
        """Return the time by which the device could have been heard for `duration` since `start`."""
        for gap_start, gap_end in self.gaps:
            if gap_start >= start + duration:
                break
            if gap_end > start:
                duration -= max(gap_start - start, 0)
                start = gap_end
        return start + duration


@dataclass
class Hearing:
    """What all replicas together know. Without a running service, every frame counts as stored."""

    #: Every replica has stored all that it received before this time.
    as_of: int
    #: For each route, the periods in which some replica was listening, and up to when its frames are stored.
    listened: dict[str, list[Period]] = field(default_factory=dict)
    routes_as_of: dict[str, int] = field(default_factory=dict)
    #: By the source's key, the oldest first.
    stops: dict[str, list[Stop]] = field(default_factory=dict)

    def coverage_of(self, device: Device) -> Coverage:
        if ANY_ROUTE not in self.listened:
            return Coverage(self.as_of)
        source = source_of(device)
        route = (
            source.name if source and not source.is_link and source.name in self.routes_as_of else ANY_ROUTE
        )
        stopped = [
            (stop["since"], stop.get("until", self.as_of))
            for stop in (self.stops.get(source.key, ()) if source else ())
            if stop["devices"] >= MANY_DEVICES
        ]
        return Coverage(
            as_of=min(self.as_of, self.routes_as_of.get(route, self.as_of)),
            gaps=joined([*self._gaps(route), *stopped]),
            known_since=self.listened[ANY_ROUTE][0][0],
            clock_lead=sum(end - start for start, end in self._gaps(ANY_ROUTE)),
        )

    def is_stopped(self, source: Source) -> bool:
        return any("until" not in stop for stop in self.stops.get(source.key, ()))

    def _gaps(self, route: str) -> list[Period]:
        periods = [period for period in self.listened.get(route, ()) if period[0] <= self.as_of]
        next_starts = [*(start for start, _ in periods[1:]), self.as_of]
        return [(end, start) for (_, end), start in zip(periods, next_starts, strict=False) if end < start]


def source_of(device: Device) -> Source | None:
    if device.link:
        return Source(True, device.link["name"])
    name = (device.network.get("server_name") or device.network.get("server")) if device.network else None
    return Source(False, name) if name else None


def joined(periods: Iterable[Period]) -> list[Period]:
    """Return the periods in order, with those that touch or overlap as one."""
    result: list[Period] = []
    for start, end in sorted(map(tuple, periods)):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        else:
            result.append((start, end))
    return result


def routes_as_of(reports: Iterable[ReplicaReport]) -> dict[str, int]:
    """Return for each MQTT subscription up to when its messages are stored.

    A broker keeps a share of the messages for a replica that is disconnected. While others are connected,
    that replica is waited for only for a while.
    """
    times: dict[str, list[int]] = {}
    for report in reports:
        for route, time in report["routes"].items():
            times.setdefault(route, []).append(time)
    return {
        route: min(time for time in found if time >= max(found) - 5 * clock.MINUTE)
        for route, found in times.items()
    }
