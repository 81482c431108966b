"""A device's row."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from codec.base import Json
from server.base import clock
from server.model.event import Event
from server.model.position import Position

#: From the weakest to the strongest.
CodecSource = Literal["identification", "webhook", "model", "tag", "registration", "link"]


@dataclass
class Device:
    id: str
    #: The operator's name and tags. The network server's are in `network`.
    name: str | None = None
    tags: dict[str, str] = field(default_factory=dict)
    codec: str | None = None
    codec_source: CodecSource | None = None
    network: Json | None = None
    #: Finds the device from an event that has no DevEUI.
    network_key: str | None = None
    radio: Json | None = None
    last_seen: int | None = None
    last_join: int | None = None
    frame_count: int = 0
    #: The time of the newest frame by the sender's sequence.
    newest_frame: int = 0
    #: The channels as they are now; their history is in the channel reports.
    channels: list[Json] = field(default_factory=list)
    state: Json = field(default_factory=dict)
    #: What the ledger knows of the device's settings. Unlike `state`, frames alone cannot rebuild it.
    configuration: Json = field(default_factory=dict)
    #: For a wired device, what its link says of it.
    link: Json | None = None
    #: Why a wired device's values are old.
    stale: str | None = None
    #: Its frames are still kept, but it has no conditions and takes no commands.
    retired: bool = False
    #: When the network server last used `network_key` for it.
    network_seen: int | None = None
    silent_after_s: float | None = None
    limits: list[Json] = field(default_factory=list)
    #: `end`, the highest place so far, and a radio device's latest `sessions`.
    sequence: Json = field(default_factory=dict)
    #: The active ones by their keys, so that judging a frame or showing the device needs no query.
    conditions: dict[str, Json] = field(default_factory=dict)
    #: What judging its conditions has to remember. Empty until it has been judged once.
    condition_state: Json = field(default_factory=dict)
    #: When time alone could next change its conditions.
    review_at: int | None = None
    #: For its script. They may hold keys, so no output gets them.
    variables: Json = field(default_factory=dict)
    #: What an operator has said of its gas: `gas_kg`, `permitted_percent_per_year` and `gwp`.
    compartment: Json = field(default_factory=dict)
    #: When its new frames are to be summarised. None while there are none.
    summary_at: int | None = None

    #: Not stored. It has changed without an event, which the outputs that keep its state must hear of.
    has_unpublished_change: bool = field(default=False, init=False, compare=False)
    #: Not stored. Its state is only partly derived, so a finding that is missing has not ended.
    is_redecoding: bool = field(default=False, init=False, compare=False)
    #: Not stored. The time of a live frame that is now its newest.
    heard_at: int | None = field(default=None, init=False, compare=False)

    @property
    def end(self) -> Position:
        """No stored frame comes after this."""
        return Position.at(self.sequence.get("end", self.newest_frame), self.frame_count)

    @property
    def codec_context(self) -> Json:
        return dict(self.link["context"]) if self.link else {"channels": self.channels}

    @property
    def display_name(self) -> str | None:
        return self.name or (self.link or {}).get("label") or (self.network or {}).get("name")

    @property
    def inherited_tags(self) -> dict[str, str]:
        return (self.link or self.network or {}).get("tags") or {}

    @property
    def all_tags(self) -> dict[str, str]:
        return self.inherited_tags | self.tags

    def next_event(
        self, time: int, payload: bytes, origin: Json, f_port: int | None = None, f_cnt: int | None = None
    ) -> Event:
        """Not yet stored."""
        return Event(0, self.id, self.frame_count + 1, time, clock.now(), payload, f_port, f_cnt, origin)

    def has_tag(self, tag: str) -> bool:
        """`tag` is `key=value`, or `key` for any value."""
        key, equals, value = tag.partition("=")
        return self.all_tags.get(key) == value if equals else key in self.all_tags


class DeviceSummary(NamedTuple):
    #: In lower case, a line each: the name or else the ID; the ID; each tag.
    search: str
    has_alarm: bool
    lacks_range: bool
    has_drift: bool
    #: It counts as silent from this time on. None for a wired device, whose link says when it is stale.
    silent_at: int | None
    #: Of the worst of its `shown_conditions`.
    severity: str | None
    has_leak: bool
    natural_name: str
    #: When this was worked out.
    is_silent: bool
