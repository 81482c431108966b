"""Finding and listing devices."""

from collections.abc import Collection, Iterator
from dataclasses import fields
from typing import NamedTuple

import sqlalchemy as sa

from server.base.errors import NotFound
from server.model.device import Device
from server.model.ids import normalise_id
from server.store import Store
from server.store.device_changes import note_changes
from server.store.tables import devices
from server.store.tolerant_documents import readable

#: The column of each stored field of a `Device`, in the order of the fields.
COLUMN_OF_FIELD = {field.name: field.name for field in fields(Device) if field.init} | {
    "condition_state": "watch"
}
#: `Device(*row)` builds a device from each row of this query.
DEVICES = sa.select(*(devices.c[name] for name in COLUMN_OF_FIELD.values()))
#: When the network server last used the device's route.
ROUTE_SEEN = sa.func.coalesce(devices.c.network_seen, devices.c.last_seen, 0)
_PAGE_SIZE = 500
_SELECT = DEVICES.where(devices.c.id == sa.bindparam("device"))


class RouteUser(NamedTuple):
    """A device for which a network server has used a route (a `network_key`)."""

    device_id: str
    #: The name of the configured network server, if it is known.
    server_name: str | None
    last_used: int


def find_device(connection: sa.Connection, given_id: str) -> Device:
    """Return the device as `look_up_device` finds it, or raise NotFound."""
    if device := look_up_device(connection, given_id):
        return device
    raise NotFound(f"there is no device {normalise_id(given_id)}")


def look_up_device(connection: sa.Connection, given_id: str) -> Device | None:
    """Find a device by its exact ID, by its route, or by its EUI in any notation."""
    row = connection.execute(_SELECT, {"device": given_id}).first()
    if row is None and (found := device_on_route(connection, given_id) or normalise_id(given_id)):
        row = connection.execute(_SELECT, {"device": found}).first()
    return Device(*row) if row else None


def device_on_route(connection: sa.Connection, network_key: str) -> str | None:
    """Return the ID of the device for which the network server has used this route most recently."""
    query = sa.select(devices.c.id).where(devices.c.network_key == network_key)
    found: str | None = connection.scalar(query.order_by(ROUTE_SEEN.desc()).limit(1))
    return found


def multicast_groups(connection: sa.Connection) -> list[Device]:
    """Return the devices that stand for multicast groups."""
    query = DEVICES.where(readable(devices.c.network)["multicast"].as_boolean())
    return [Device(*row) for row in connection.execute(query)]


def route_users(connection: sa.Connection, network_key: str, except_ids: Collection[str]) -> list[RouteUser]:
    """Return the devices that have this route."""
    query = sa.select(devices.c.id, devices.c.network, ROUTE_SEEN).where(
        devices.c.network_key == network_key, devices.c.id.not_in(except_ids)
    )
    return [
        RouteUser(device_id, (network or {}).get("server_name"), last_used)
        for device_id, network, last_used in connection.execute(query)
    ]


def clear_routes(connection: sa.Connection, device_ids: Collection[str]) -> None:
    """Remove the devices' routes, and everything else that their network server has said about them."""
    update = sa.update(devices).where(devices.c.id.in_(device_ids))
    connection.execute(update.values(network_key=None, network=None))
    note_changes(connection, may_have_left=device_ids)


def devices_by_id(connection: sa.Connection, device_ids: Collection[str]) -> dict[str, Device]:
    """Return those of the devices that exist, without locking them."""
    return {row.id: Device(*row) for row in connection.execute(DEVICES.where(devices.c.id.in_(device_ids)))}


def all_device_ids(connection: sa.Connection) -> list[str]:
    """Return the IDs of all devices, in order."""
    return list(connection.scalars(sa.select(devices.c.id).order_by(devices.c.id)))


def ids_with_tag(connection: sa.Connection, tag: str) -> list[str]:
    """Return the IDs of the devices that have exactly this tag, in order."""
    query = sa.select(devices.c.id, devices.c.tags, devices.c.network, devices.c.link).order_by(devices.c.id)
    # It reads pages, because PostgreSQL's driver would hold the documents of all these devices at once.
    query, found, after = query.where(may_have_tag(tag)).limit(_PAGE_SIZE), list[str](), ""
    while True:
        page = connection.execute(query.where(devices.c.id > after)).all()
        found += [row.id for row in page if Device(**row._asdict()).has_tag(tag)]
        if len(page) < _PAGE_SIZE:
            return found
        after = page[-1].id


def may_have_tag(tag: str) -> sa.ColumnElement[bool]:
    """Return the filter for devices that have the tag in any letter case. `Device.has_tag` is exact."""
    return devices.c.search.contains(tag_line(tag), autoescape=True)


def tag_line(tag: str) -> str:
    """Return the text that the `search` column contains if a device has the tag."""
    return (f"\n{tag}\n" if "=" in tag else f"\n{tag}=").casefold()


def list_devices(
    connection: sa.Connection, after: str, limit: int, *filters: sa.ColumnElement[bool]
) -> list[Device]:
    """Return a page of devices in the order of their IDs, starting after the ID `after`."""
    query = DEVICES.where(devices.c.id > after, *filters).order_by(devices.c.id).limit(limit)
    return [Device(*row) for row in connection.execute(query)]


def each_device(store: Store, *filters: sa.ColumnElement[bool]) -> Iterator[Device]:
    """Yield the devices in the order of their IDs. No connection is held between two pages."""
    after = ""
    while True:
        with store.read() as connection:
            page = list_devices(connection, after, _PAGE_SIZE, *filters)
        yield from page
        if len(page) < _PAGE_SIZE:
            return
        after = page[-1].id


def each_wired_device(store: Store, tag: str | None) -> Iterator[Device]:
    """Yield the devices that are on a link. `tag` matches in any letter case."""
    tag_filters = [may_have_tag(tag)] if tag else []
    return each_device(store, devices.c.link.is_not(None), *tag_filters)


def each_device_with_driver(store: Store, driver: str) -> Iterator[Device]:
    """Yield the wired devices that have this driver."""
    return each_device(store, readable(devices.c.link)["driver"].as_string() == driver)


def count_devices(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.count()).select_from(devices)) or 0


def count_with_codec(connection: sa.Connection, codec_name: str) -> int:
    return connection.scalar(sa.select(sa.func.count()).select_from(devices).filter_by(codec=codec_name)) or 0


def codec_of(connection: sa.Connection, device_id: str) -> str | None:
    name: str | None = connection.scalar(sa.select(devices.c.codec).filter_by(id=device_id))
    return name


def ids_with_codec(connection: sa.Connection, codec_name: str) -> list[str]:
    return list(connection.scalars(sa.select(devices.c.id).filter_by(codec=codec_name)))


def ids_on_link(connection: sa.Connection, link_name: str) -> list[str]:
    """Return the IDs of the link's devices, in order."""
    query = sa.select(devices.c.id).where(readable(devices.c.link)["name"].as_string() == link_name)
    return list(connection.scalars(query.order_by(devices.c.id)))


def links_with_answering_devices(connection: sa.Connection) -> set[str]:
    """Return the names of the links that have at least one device that is not marked as stale."""
    name = readable(devices.c.link)["name"].as_string()
    query = sa.select(name).where(devices.c.link.is_not(None), devices.c.stale.is_(None)).distinct()
    return set(connection.scalars(query))
