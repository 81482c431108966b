"""A device's row."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Literal

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.base.errors import NotFound
from server.devices.ids import normalise_id
from server.events.event import Event
from server.events.position import Position
from server.store import Store
from server.store.tables import devices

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
    watch: Json = field(default_factory=dict)
    #: When time alone could next change its conditions.
    review_at: int | None = None
    #: For its script. They may hold keys, so no output gets them.
    variables: Json = field(default_factory=dict)
    #: What an operator has said of its gas: `gas_kg`, `permitted_percent_per_year` and `gwp`.
    compartment: Json = field(default_factory=dict)
    #: When its new frames are to be summarised. None while there are none.
    summary_at: int | None = None

    #: Not stored. It has changed without an event, which the outputs that keep its state must hear of.
    has_news: bool = field(default=False, init=False, compare=False)
    #: Not stored. Its state is only partly derived, so a finding that is missing has not ended.
    is_catching_up: bool = field(default=False, init=False, compare=False)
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


STORED = [one.name for one in fields(Device) if one.init]
#: Each row makes a `Device`.
DEVICES = sa.select(*(devices.c[name] for name in STORED))
ROUTE_SEEN = sa.func.coalesce(devices.c.network_seen, devices.c.last_seen, 0)
_PAGE = 500
_SELECT = DEVICES.where(devices.c.id == sa.bindparam("device"))


def find_device(connection: sa.Connection, spelled_id: str) -> Device:
    if device := look_up_device(connection, spelled_id):
        return device
    raise NotFound(f"there is no device {normalise_id(spelled_id)}")


def look_up_device(connection: sa.Connection, spelled_id: str) -> Device | None:
    """By its very ID, by another spelling of its EUI, or by the network IDs under which it once was."""
    row = connection.execute(_SELECT, {"device": spelled_id}).first()
    if row is None and (found := device_on_route(connection, spelled_id) or normalise_id(spelled_id)):
        row = connection.execute(_SELECT, {"device": found}).first()
    return Device(*row) if row else None


def device_on_route(connection: sa.Connection, network_key: str) -> str | None:
    """The one for which the network server used these IDs last."""
    known = sa.select(devices.c.id).where(devices.c.network_key == network_key)
    found: str | None = connection.scalar(known.order_by(ROUTE_SEEN.desc()).limit(1))
    return found


def ids_with_tag(connection: sa.Connection, tag: str) -> list[str]:
    query = sa.select(devices.c.id, devices.c.tags, devices.c.network, devices.c.link).order_by(devices.c.id)
    return [
        row.id
        for row in connection.execute(query.where(may_have_tag(tag)))
        if Device(**row._asdict()).has_tag(tag)
    ]


def may_have_tag(tag: str) -> sa.ColumnElement[bool]:
    """In any letter case."""
    return devices.c.search.contains(tag_line(tag), autoescape=True)


def tag_line(tag: str) -> str:
    """As `search` has it."""
    return (f"\n{tag}\n" if "=" in tag else f"\n{tag}=").casefold()


def list_devices(
    connection: sa.Connection, after: str, limit: int, *conditions: sa.ColumnElement[bool]
) -> list[Device]:
    query = DEVICES.where(devices.c.id > after, *conditions).order_by(devices.c.id).limit(limit)
    return [Device(*row) for row in connection.execute(query)]


def each_device(store: Store, *conditions: sa.ColumnElement[bool]) -> Iterator[Device]:
    """By their IDs. No connection is held between two pages."""
    after = ""
    while True:
        with store.read() as connection:
            page = list_devices(connection, after, _PAGE, *conditions)
        yield from page
        if len(page) < _PAGE:
            return
        after = page[-1].id
