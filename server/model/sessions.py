"""A LoRaWAN device's sessions. Within one session, its frame counter only rises."""

from dataclasses import dataclass

from server.model.device import Device
from server.model.origin import Origin
from server.model.position import Position

_MAX_SESSIONS = 4
#: With this many late frames in a row, the order itself is questioned. With more, the operator is warned.
SEVERAL_LATE = 3
#: A counter up to this value shows that its device has only just started.
FRESH_COUNTER = 2

#: The DevAddr and the session key's ID. Each is None if the network server does not give it.
SessionIds = list[str | None]


@dataclass
class Session:
    """It is stored as a list of its fields, so their order must not change."""

    ids: SessionIds
    #: The time of its join, or else of its earliest frame.
    began: int
    has_join: bool
    #: Its frames have at least this sequence key, and those of earlier sessions have lower ones.
    lowest_key: int = 0
    lowest_counter: int = 0
    #: The counter, sequence key and time of its newest frame. A session without a counter has only a join,
    #: whose acceptance the device may never have received.
    counter: int | None = None
    key: int = 0
    time: int = 0
    #: Only a clock says that it came before the next session, so its end is not certain.
    is_assumed_over: bool = False


def session_ids(origin: Origin) -> SessionIds:
    network = origin.get("network") or {}
    return [network.get("dev_addr"), network.get("session_key_id")]


def could_be_one_session(first: SessionIds, second: SessionIds) -> bool:
    """Return whether the IDs agree wherever both are known."""
    return all(left == right for left, right in zip(first, second, strict=True) if left and right)


def sessions_of(device: Device) -> list[Session]:
    """Return the device's latest sessions, the oldest first."""
    return [Session(*fields) for fields in device.sequence.get("sessions", ())]


def set_sessions(device: Device, sessions: list[Session]) -> None:
    """Keep the latest of these sessions with the device."""
    heard = [session for session in sessions if session.counter is not None]
    joined = [session for session in sessions if session.counter is None]
    # Each kind has its own limit, so that repeated join requests cannot push out the session that is in use.
    latest = heard[-_MAX_SESSIONS:] + joined[-_MAX_SESSIONS:]
    device.sequence["sessions"] = [list(vars(session).values()) for session in latest]


def late_frame_warnings(device: Device) -> list[str]:
    """Return a warning if the device's last frames were all late."""
    run = device.sequence.get("late")
    if run is None or run["count"] <= SEVERAL_LATE:
        return []
    return [
        f"the device's last {run['count']} frames were late, so its state does not show them; unless the "
        "network server is delivering a backlog, check its clock and the device's frame counter"
    ]


def session_start(device: Device, position: Position) -> Position | None:
    """Return where the session of the frame at this position began, if we saw it begin."""
    heard = [
        session
        for session in sessions_of(device)
        if session.counter is not None and session.lowest_key <= position.sequence_key
    ]
    if heard and (heard[-1].has_join or len(heard) > 1):
        return Position(heard[-1].lowest_key, 0, heard[-1].began)
    return None
