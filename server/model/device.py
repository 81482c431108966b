"""A device: who it is, how it is reached, and what the service knows of it."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, NotRequired, TypedDict

from codec.base import Json
from integrations.network.events import Radio
from server.base import clock
from server.model.channels import Channel, ChannelHistory
from server.model.condition_state import ActiveCondition, ConditionState
from server.model.event import Event
from server.model.facts import StoredFacts
from server.model.limit import StoredLimit
from server.model.origin import NetworkAddress, Origin
from server.model.position import Position
from server.model.tag_configuration import TagProgress

#: What can assign a device's codec, from the weakest to the strongest.
CodecSource = Literal["identification", "webhook", "model", "tag", "registration", "link"]


class DeviceNetwork(NetworkAddress, total=False):
    """What a LoRaWAN device's network server last said about it."""

    #: The name of the configured network server, if it is known which one that is.
    server_name: str | None
    name: str
    tags: dict[str, str]
    #: Only an operator sets these two. A multicast group never sends, so no message can.
    multicast: bool
    gateways: list[str]


class DeviceLink(TypedDict):
    """What a wired device's link last said about it."""

    #: The link's name.
    name: str
    #: The device's ID as the configuration writes it.
    id: str
    driver: str
    #: The configured device through which this one is reached.
    parent: str | None
    #: The device's name.
    label: str | None
    tags: dict[str, str]
    #: What the codec needs for all of the device's frames.
    context: Json
    warnings: NotRequired[list[str]]


class DeviceConfiguration(TypedDict, total=False):
    """What the service knows of the settings in a device. Its family decides what the settings are."""

    #: The settings that the device is known to run.
    facts: StoredFacts
    #: The settings that an operator wants it to run.
    desired: Json
    #: The ID of the last downlink that it applied.
    last_applied: int
    #: The transaction ID of the last downlink that was planned for it.
    last_transaction_id: int
    #: By tag, how far it is with the desired configurations of its tags.
    tags: dict[str, TagProgress]


class LateRun(TypedDict):
    """The live frames that have been late since the device's last frame that was not."""

    count: int
    #: How many of them were dated after the device's newest frame.
    dated_later: int
    #: Since when they have been arriving with the same delay after their own times, and that delay.
    since: int
    delay: int


class ReceivedFrames(TypedDict):
    """Which of the device's latest frames have arrived."""

    #: The newest frame's counter.
    counter: int
    #: One bit for each of `length` frames. The lowest is for the newest.
    bits: int
    length: int


class SequenceState(TypedDict, total=False):
    """What is needed to put the device's next frame in order."""

    #: The ordinals of the first and the last frame that wait for an interpreter's result.
    waiting: tuple[int, int]
    #: None of those frames was received before this time.
    waiting_since: int
    #: The highest sequence key so far.
    end: int
    #: A LoRaWAN device's latest sessions, each as the list of the fields of a `Session`.
    sessions: list[list[Any]]
    late: LateRun
    received: ReceivedFrames


class Compartment(TypedDict, total=False):
    """What an operator has said about the gas compartment that a sensor watches."""

    gas_kg: float
    permitted_percent_per_year: float
    #: The gas's global warming potential.
    gwp: float


#: The ID of the `Device` that stands for the service itself, and holds its `system` conditions. No real
#: device can have this ID, and it has no row; see `store/system_conditions.py`.
SERVICE_ID = ""


@dataclass
class Device:
    """A device's stored record. Change it only while its row is locked; see `devices/changes.py`."""

    id: str
    #: The operator's name and tags. The network server's are in `network`.
    name: str | None = None
    tags: dict[str, str] = field(default_factory=dict)
    codec: str | None = None
    codec_source: CodecSource | None = None
    network: DeviceNetwork | None = None
    #: `APPLICATION.DEVICE`, which finds the device from an event that has no DevEUI.
    network_key: str | None = None
    #: How its newest frame was received.
    radio: Radio | None = None
    last_seen: int | None = None
    last_join: int | None = None
    frame_count: int = 0
    #: The time of the newest frame by the sender's sequence.
    newest_frame: int = 0
    #: The channels as they are now. Their history is in the channel reports.
    channels: list[Channel] = field(default_factory=list)
    #: What its frames have said. Decoding them again rebuilds it.
    state: StoredFacts = field(default_factory=dict)
    #: Unlike `state`, this cannot be rebuilt from the frames alone.
    configuration: DeviceConfiguration = field(default_factory=DeviceConfiguration)
    #: Set for a wired device.
    link: DeviceLink | None = None
    #: Why a wired device's values are old.
    stale: str | None = None
    #: A retired device's frames are still stored, but it has no conditions and accepts no commands.
    retired: bool = False
    #: When the network server last used `network_key` for it.
    network_seen: int | None = None
    silent_after_s: float | None = None
    limits: list[StoredLimit] = field(default_factory=list)
    sequence: SequenceState = field(default_factory=SequenceState)
    #: The active conditions, by their keys.
    conditions: dict[str, ActiveCondition] = field(default_factory=dict)
    condition_state: ConditionState = field(default_factory=ConditionState)
    #: The next time at which its conditions could change without a frame.
    review_at: int | None = None
    #: For its script. They may hold secret keys, so no output gets them.
    variables: Json = field(default_factory=dict)
    compartment: Compartment = field(default_factory=Compartment)
    #: When its new frames are to be summarised. None while there are none.
    summary_at: int | None = None

    # The fields below are not stored. They last only while the device is locked.

    #: It has changed without an event, so the outputs that publish its state must be notified.
    has_unpublished_change: bool = field(default=False, init=False, compare=False)
    #: Its state is only partly rebuilt, so a finding that is missing now may not have ended.
    is_redecoding: bool = field(default=False, init=False, compare=False)
    #: The time of a live frame that has just become its newest.
    heard_at: int | None = field(default=None, init=False, compare=False)
    #: When that frame reached the service.
    received_at: int | None = field(default=None, init=False, compare=False)
    #: The live frames that have just got their result, and that belong before its newest frame.
    late_frames: list[Position] = field(default_factory=list, init=False, compare=False)
    #: The times at which it stopped or started to answer its link, if that has only just become known.
    late_answering: list[int] = field(default_factory=list, init=False, compare=False)
    #: Its channel reports, once they have been read.
    channel_history: ChannelHistory | None = field(default=None, init=False, compare=False)

    @property
    def end(self) -> Position:
        """The end of its history: no stored frame comes after this position."""
        return Position.at(self.sequence.get("end", self.newest_frame), self.frame_count)

    @property
    def is_service(self) -> bool:
        return self.id == SERVICE_ID

    @property
    def is_multicast(self) -> bool:
        """Whether it stands for a multicast group, which only receives."""
        return bool(self.network and self.network.get("multicast"))

    @property
    def codec_context(self) -> Json:
        """What its codec needs to decode a new frame."""
        return dict(self.link["context"]) if self.link else {"channels": self.channels}

    @property
    def display_name(self) -> str | None:
        """The operator's name for it, or else the one from its link or network server."""
        label = self.link.get("label") if self.link else None
        return self.name or label or (self.network.get("name") if self.network else None)

    @property
    def inherited_tags(self) -> dict[str, str]:
        """The tags from its link or network server."""
        source = self.link or self.network
        return (source.get("tags") if source else None) or {}

    @property
    def all_tags(self) -> dict[str, str]:
        return self.inherited_tags | self.tags

    @property
    def all_limits(self) -> list[StoredLimit]:
        """Its own limits, and those that it has inherited from its tags."""
        return [*self.limits, *self.condition_state.get("tag_limits", ())]

    @property
    def watched_names(self) -> set[str]:
        """The names that its limits have."""
        return {limit["name"] for limit in self.all_limits}

    def next_event(
        self, time: int, payload: bytes, origin: Origin, f_port: int | None = None, f_cnt: int | None = None
    ) -> Event:
        """Return a new event for its next frame. The event is not stored yet."""
        return Event(0, self.id, self.frame_count + 1, time, clock.now(), payload, f_port, f_cnt, origin)

    def has_tag(self, tag: str) -> bool:
        """Return whether it has the tag, given as `key=value`, or as `key` for any value."""
        key, equals, value = tag.partition("=")
        return self.all_tags.get(key) == value if equals else key in self.all_tags


class DeviceSummary(NamedTuple):
    """What the fleet is searched, filtered and sorted by. It is derived from a device, and saved with it."""

    #: In lower case, one to a line: the name (or else the ID), the ID, and each tag.
    search: str
    has_alarm: bool
    lacks_range: bool
    has_drift: bool
    #: It counts as silent from this time on. None for a wired device, whose link says when it is stale.
    silent_at: int | None
    #: The severity of its worst active condition. Silence counts only when it is an alarm.
    severity: str | None
    has_leak: bool
    #: Its name in a form that sorts "Bay 2" before "Bay 10".
    natural_name: str
    #: Whether it was silent when this summary was made.
    is_silent: bool
