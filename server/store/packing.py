"""Packing: compressing an event's JSON, so that keys, names, units and network IDs are stored only once.

The first event of each kind becomes that kind's pattern. The others are deflated with the pattern as their
dictionary, which leaves little more than what differs. Any pattern gives the event back byte for byte.
Only `events.py` packs and unpacks.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from server.store.prepared import PreparedStatement
from server.store.tables import patterns

#: Deflate's largest window is 2**15 bytes.
_MAX_WINDOW_BITS = 15
#: With zlib's default, setting up takes longer than packing an event.
_MEMORY_LEVEL = 4
_CACHE = "patterns"
_MAX_CACHED = 256

_FIND = PreparedStatement(
    "SELECT id, sample FROM patterns WHERE kind IN ({rows}) ORDER BY id LIMIT 1", patterns.c.kind
)
_INSERT = PreparedStatement.insert([patterns.c.kind, patterns.c.sample])
_SAMPLE = PreparedStatement("SELECT sample FROM patterns WHERE id IN ({rows})", patterns.c.id)


def pack(connection: sa.Connection, kind: str, text: bytes) -> tuple[int, bytes]:
    """Return the ID of the pattern that was used, and the packed bytes.

    Two replicas may each add a pattern for the same kind, which does no harm.
    """
    kind, cache = f"{kind} {len(text).bit_length()}", _cache(connection)
    if kind not in cache:
        if not _FIND.run(connection, [(kind,)]):
            _INSERT.run(connection, [(kind, text[: 2**_MAX_WINDOW_BITS])])
        (cache[kind],) = _FIND.run(connection, [(kind,)])
    pattern, sample = cache[kind]
    bits = min(max((len(sample) + len(text)).bit_length(), 9), _MAX_WINDOW_BITS)
    # Digits match the pattern's by chance. Z_FILTERED skips such short matches, which save nothing.
    packer = zlib.compressobj(wbits=-bits, memLevel=_MEMORY_LEVEL, strategy=zlib.Z_FILTERED, zdict=sample)
    return pattern, packer.compress(text) + packer.flush()


def unpack(connection: sa.Connection, pattern: int, packed: bytes) -> bytes:
    cache = _cache(connection)
    if pattern not in cache:
        ((cache[pattern],),) = _SAMPLE.run(connection, [(pattern,)])
    return zlib.decompressobj(-_MAX_WINDOW_BITS, cache[pattern]).decompress(packed)


@contextmanager
def forgetting_patterns_on_error(connection: sa.Connection) -> Iterator[None]:
    """Wrap a transaction. If it fails, the patterns that it added are gone, and must leave the cache too."""
    info = connection.info  # It cannot be reached through a connection that has broken.
    try:
        yield
    except BaseException:
        info.pop(_CACHE, None)
        raise


def _cache(connection: sa.Connection) -> dict[int | str, Any]:
    """Return the patterns that this connection has used, by kind and by ID. A pattern never changes."""
    cache: dict[int | str, Any] = connection.info.setdefault(_CACHE, {})
    if len(cache) > _MAX_CACHED:
        cache.clear()
    return cache
