"""Finding and listing devices."""

from collections.abc import Iterator
from dataclasses import fields

import sqlalchemy as sa

from server.base.errors import NotFound
from server.model.device import Device
from server.model.ids import normalise_id
from server.store import Store
from server.store.tables import devices

#: The column of each stored field of a `Device`, in the order of the fields.
COLUMN_OF_FIELD = {field.name: field.name for field in fields(Device) if field.init} | {
    "condition_state": "watch"
}
#: Each row makes a `Device`.
DEVICES = sa.select(*(devices.c[name] for name in COLUMN_OF_FIELD.values()))
ROUTE_SEEN = sa.func.coalesce(devices.c.network_seen, devices.c.last_seen, 0)
_PAGE = 500
_SELECT = DEVICES.where(devices.c.id == sa.bindparam("device"))


def find_device(connection: sa.Connection, given_id: str) -> Device:
    if device := look_up_device(connection, given_id):
        return device
    raise NotFound(f"there is no device {normalise_id(given_id)}")


def look_up_device(connection: sa.Connection, given_id: str) -> Device | None:
    """By its very ID, by another spelling of its EUI, or by the network IDs under which it once was."""
    row = connection.execute(_SELECT, {"device": given_id}).first()
    if row is None and (found := device_on_route(connection, given_id) or normalise_id(given_id)):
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


def count_devices(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.count()).select_from(devices)) or 0


def codec_of(connection: sa.Connection, device_id: str) -> str | None:
    name: str | None = connection.scalar(sa.select(devices.c.codec).filter_by(id=device_id))
    return name


def ids_with_codec(connection: sa.Connection, codec_name: str) -> list[str]:
    return list(connection.scalars(sa.select(devices.c.id).filter_by(codec=codec_name)))


def ids_on_link(connection: sa.Connection, link_name: str) -> list[str]:
    """Return the IDs of the link's devices, in order."""
    query = sa.select(devices.c.id).where(devices.c.link["name"].as_string() == link_name)
    return list(connection.scalars(query.order_by(devices.c.id)))


def links_with_answering_devices(connection: sa.Connection) -> set[str]:
    """Return the names of the links that have at least one device that is not marked as stale."""
    name = devices.c.link["name"].as_string()
    query = sa.select(name).where(devices.c.link.is_not(None), devices.c.stale.is_(None)).distinct()
    return set(connection.scalars(query))
