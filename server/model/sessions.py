"""A radio device's sessions: the stretches over which its frame counter rises."""

from dataclasses import dataclass

from codec.base import Json
from server.model.device import Device
from server.model.position import Position

_KEPT = 4

#: The DevAddr and the session key's ID, each where the network server gives it.
SessionIds = list[str | None]


@dataclass
class Session:
    ids: SessionIds
    #: The time of its join, or else of its earliest frame.
    began: int
    has_join: bool
    #: Its frames lie from this place on, and those of earlier sessions below.
    floor: int = 0
    lowest: int = 0
    #: Of its newest frame. Without a counter it has only a join, which the device may never have heard.
    counter: int | None = None
    place: int = 0
    time: int = 0
    #: How many frames in a row have suggested that it goes on, although another session has followed.
    signs_of_life: int = 0


def session_ids(origin: Json) -> SessionIds:
    network = origin.get("network") or {}
    return [network.get("dev_addr"), network.get("session_key_id")]


def could_be_one_session(one: SessionIds, other: SessionIds) -> bool:
    return all(left == right for left, right in zip(one, other, strict=True) if left and right)


def sessions_of(device: Device) -> list[Session]:
    """The oldest first."""
    return [Session(*fields) for fields in device.sequence.get("sessions", ())]


def keep_sessions(device: Device, sessions: list[Session]) -> None:
    heard = [one for one in sessions if one.counter is not None]
    joined = [one for one in sessions if one.counter is None]
    # Apart, so that a device which keeps asking to join cannot push its true session out.
    device.sequence["sessions"] = [list(vars(one).values()) for one in heard[-_KEPT:] + joined[-_KEPT:]]


def session_start(device: Device, position: Position) -> Position | None:
    """Where the session of the frame at this position began, if we saw it begin."""
    heard = [
        one for one in sessions_of(device) if one.counter is not None and one.floor <= position.sequence_key
    ]
    if heard and (heard[-1].has_join or len(heard) > 1):
        return Position(heard[-1].floor, 0, heard[-1].began)
    return None
