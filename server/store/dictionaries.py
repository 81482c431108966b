"""The dictionaries for packing. Each is the outline of a kind of event: its keys, without a device's values.

Many events depend on one dictionary, so it is stored twice. Its checksum is its key, and shows which copy
is intact.
"""

import re
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import sqlalchemy as sa

from server.model.event import Event
from server.store.documents import dump_json
from server.store.packing import MAX_WINDOW_BITS, checksum_of
from server.store.postgresql import try_lock_until_commit
from server.store.prepared import PreparedStatement, Row
from server.store.statements import upsert
from server.store.tables import dictionaries, patterns

#: The keys whose values an outline keeps. These describe the network, which many devices share.
_NETWORK_KEYS = frozenset(
    {"server", "server_name", "application_id", "tenant_id", "device_profile_id", "region_config_id"}
    | {"net_id", "cluster_id", "gateway", "id", "frequency_hz", "bandwidth_hz", "link", "codec"}
    | {"spreading_factor", "data_rate"}
)
_MAP_ADDRESSES = "addresses"
#: In a built-in codec's data, these have words of the codec or of a register map.
_CODEC_KEYS = frozenset(
    {"type", "channel", "measurand", "unit", "function", "command", "model", "mode", "alarm", _MAP_ADDRESSES}
)
#: A script's key with four digits or more could be a serial number or an address.
_IDENTIFYING_KEY = re.compile(r"(?:\D*\d){4}")
_CACHE = "dictionaries"
_MAX_CACHED = 256
#: A dictionary that is in use is compared with its row this often, so that no new event rests on a damaged
#: one.
_CHECK_EVERY_S = 10

_SELECT = "SELECT checksum, content, spare FROM dictionaries WHERE "
_OF_KIND = PreparedStatement(_SELECT + "kind IN ({rows}) ORDER BY checksum", dictionaries.c.kind)
_WITH_CHECKSUM = PreparedStatement(_SELECT + "checksum IN ({rows})", dictionaries.c.checksum)
_PATTERN = PreparedStatement("SELECT sample FROM patterns WHERE id IN ({rows})", patterns.c.id)


class Dictionary(NamedTuple):
    checksum: int
    content: bytes


#: It needs no row.
_EMPTY = Dictionary(checksum_of(b""), b"")


class _InUse(NamedTuple):
    dictionary: Dictionary
    check_at: float


def dictionary_for(connection: sa.Connection, event: Event, size: int) -> Dictionary:
    """Return the dictionary to pack an event of this size with. It is stored if there is none yet."""
    is_wired = "link" in event.origin
    source = event.device if is_wired else event.origin.get("network", {}).get("application_id")
    kind = f"{source} {event.codec} {event.type} {'imported' in event.origin} {size.bit_length()}"
    cache = _cache(connection)
    in_use: _InUse | None = cache.get(kind)
    if in_use and time.monotonic() < in_use.check_at:
        return in_use.dictionary
    # Wired devices that share a codec can have different points. Their IDs must not be stored here, so
    # their dictionaries are found by the outline alone.
    stored_kind = None if is_wired else kind
    dictionary = in_use.dictionary if in_use else _choose(connection, stored_kind, event)
    if not _store(connection, stored_kind, dictionary):
        return _EMPTY
    cache[kind] = _InUse(dictionary, time.monotonic() + _CHECK_EVERY_S)
    return dictionary


def read_dictionary(connection: sa.Connection, checksum: int) -> bytes | None:
    """Return a dictionary's content, or None if it is missing or both copies are damaged."""
    if checksum == _EMPTY.checksum:
        return _EMPTY.content
    cache = _cache(connection)
    if checksum not in cache:
        if (found := _first_intact(_WITH_CHECKSUM.run(connection, [(checksum,)]))) is None:
            return None
        cache[checksum] = found.content
    content: bytes = cache[checksum]
    return content


def read_pattern(connection: sa.Connection, pattern: int) -> bytes | None:
    """Return a dictionary of release 0.1.0, or None if it is missing. It has no checksum."""
    cache, key = _cache(connection), ("pattern", pattern)
    if key not in cache:
        rows = _PATTERN.run(connection, [(pattern,)])
        cache[key] = rows[0][0] if rows and isinstance(rows[0][0], bytes) else None
    sample: bytes | None = cache[key]
    return sample


def intact_copies(row: Row) -> list[bytes]:
    """Return those of a row's two copies that match its checksum. The row is without its kind."""
    checksum, *copies = row
    return [copy for copy in copies if isinstance(copy, bytes) and checksum_of(copy) == checksum]


@contextmanager
def forgetting_dictionaries_on_error(connection: sa.Connection) -> Iterator[None]:
    """Wrap a transaction. If it fails, the dictionaries that it added are gone, and must leave the cache."""
    info = connection.info  # It cannot be reached through a connection that has broken.
    try:
        yield
    except BaseException:
        info.pop(_CACHE, None)
        raise


def _choose(connection: sa.Connection, kind: str | None, event: Event) -> Dictionary:
    if kind and (stored := _first_intact(_OF_KIND.run(connection, [(kind,)]))):
        return stored
    outline = _outline_of(event)
    checksum = checksum_of(outline)
    # Another outline may have the same checksum. That does no harm, since any dictionary works.
    return Dictionary(checksum, read_dictionary(connection, checksum) or outline)


def _store(connection: sa.Connection, kind: str | None, dictionary: Dictionary) -> bool:
    """Write the dictionary if it is new or a copy is damaged. Return False if that is not possible now."""
    rows = _WITH_CHECKSUM.run(connection, [(dictionary.checksum,)])
    if rows and len(intact_copies(rows[0])) == 2:
        return True
    # Two transactions that waited for each other's new dictionaries would be in a deadlock.
    if not try_lock_until_commit(connection, "dictionaries"):
        return False
    row = dictionary._asdict() | {"kind": kind or "wired", "spare": dictionary.content}
    upsert(connection, dictionaries, row)
    return True


def _first_intact(rows: Iterable[Row]) -> Dictionary | None:
    return next((Dictionary(row[0], copy) for row in rows for copy in intact_copies(row)), None)


def _outline_of(event: Event) -> bytes:
    # Only a script's event has details. A script may put anything under any key.
    data = _blanked(event.data, _CODEC_KEYS if event.details is None else ())
    parts = _blanked(event.origin, _NETWORK_KEYS), [data, _blanked(event.details, ())]
    return b"\n".join(map(dump_json, parts))[: 2**MAX_WINDOW_BITS]


def _blanked(value: Any, kept_keys: Collection[str], key: str | None = None) -> Any:
    """Return the JSON value with "", 0, 0.0 and false in place of its values, except those of `kept_keys`."""
    if key == _MAP_ADDRESSES and key in kept_keys:
        return value
    if isinstance(value, dict):
        return {
            name if kept_keys or not _IDENTIFYING_KEY.match(name) else "": _blanked(item, kept_keys, name)
            for name, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [_blanked(item, kept_keys) for item in value]
    if value is None or key in kept_keys:
        return value
    return type(value)() if type(value) in (bool, int, float) else ""


def _cache(connection: sa.Connection) -> dict[object, Any]:
    """Return the dictionaries that this connection has used. Their content never changes."""
    cache: dict[object, Any] = connection.info.setdefault(_CACHE, {})
    if len(cache) > _MAX_CACHED:
        cache.clear()
    return cache
