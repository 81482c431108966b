"""Storing once what events repeat: keys, names, units and network IDs.

The first event of each kind becomes its pattern. The others are deflated with that as their dictionary, which
leaves little but what differs. Whatever the pattern, an event comes back byte for byte.
"""

import zlib
from typing import Any

import sqlalchemy as sa

from server.store.prepared import PreparedStatement
from server.store.tables import patterns
from server.store.transaction import lasting

#: Deflate looks back no further.
_MOST_BITS = 15
#: Its default takes longer to set up than an event takes to pack.
_MEMORY_LEVEL = 4
_MOST_KEPT = 256

_OF_KIND = PreparedStatement(
    "SELECT id, sample FROM patterns WHERE kind IN ({rows}) ORDER BY id LIMIT 1", patterns.c.kind
)
_ADD = PreparedStatement.insert([patterns.c.kind, patterns.c.sample], "RETURNING id, sample")
_SAMPLE = PreparedStatement("SELECT sample FROM patterns WHERE id IN ({rows})", patterns.c.id)


def pack(connection: sa.Connection, kind: str, text: bytes) -> tuple[int, bytes]:
    """Return the pattern's ID too. Two replicas may each make one for a kind, which does no harm."""
    kind, kept = f"{kind} {len(text).bit_length()}", _kept(connection)
    if kind not in kept:
        first = [(kind, text[: 2**_MOST_BITS])]
        (kept[kind],) = _OF_KIND.run(connection, [(kind,)]) or _ADD.run(connection, first)
    pattern, sample = kept[kind]
    bits = min(max((len(sample) + len(text)).bit_length(), 9), _MOST_BITS)
    # Digits match the pattern's by chance, and "filtered" leaves such short matches, which cost more.
    packer = zlib.compressobj(wbits=-bits, memLevel=_MEMORY_LEVEL, strategy=zlib.Z_FILTERED, zdict=sample)
    return pattern, packer.compress(text) + packer.flush()


def unpack(connection: sa.Connection, pattern: int, packed: bytes) -> bytes:
    kept = _kept(connection)
    if pattern not in kept:
        ((kept[pattern],),) = _SAMPLE.run(connection, [(pattern,)])
    return zlib.decompressobj(-_MOST_BITS, kept[pattern]).decompress(packed)


def _kept(connection: sa.Connection) -> dict[int | str, Any]:
    if len(kept := lasting(connection, patterns)) > _MOST_KEPT:
        kept.clear()
    return kept
