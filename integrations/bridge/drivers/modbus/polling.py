"""Polls the blocks of a register map. A block that is refused in part is split, and later joined again."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from codec.registers import Read
from codec.validation import MAX_SENTENCES
from integrations.bridge.driver import Poll, Session
from integrations.bridge.drivers.modbus.blocks import BlockReader, format_range
from integrations.bridge.errors import Refused

#: How many single points one poll tries in a refused block that has never worked, until each has been tried.
#: The likely cause is then a map with points that this model lacks, and the others should be found soon.
_FIRST_SEARCH_SAMPLES = 16
#: How many polls pass before two parts are tried together again, after each failure in a row.
_JOIN_WAITS = (4, 16, 64)


@dataclass(eq=False, slots=True)
class _Part:
    """A range that is polled in one request: a planned block, or a part of one."""

    block: Read
    read: Read
    has_worked: bool = False
    #: Whether its last poll returned values.
    works: bool = False
    warning: str | None = None
    #: How many single points have been tried since it last worked.
    sampled: int = 0
    #: The failed tries to read it together with the next part, and the polls until the next try.
    failed_joins: int = 0
    join_wait: int = 0
    poll: Poll = field(init=False)


class BlockPoller:
    """Keeps track of the requests in which one unit's blocks can be read at present."""

    def __init__(self, reader: BlockReader, blocks: Iterable[Read], warnings: list[str]) -> None:
        """Create the poller. It keeps a warning about each refused part in `warnings`."""
        self._reader, self._warnings = reader, warnings
        #: The parts of each planned block, in the order of their addresses.
        self._parts = {block: [self._new_part(block, block)] for block in blocks}

    def polls(self) -> dict[Read, Poll]:
        return {part.read: part.poll for part in self._all_parts()}

    def _all_parts(self) -> Iterator[_Part]:
        return (part for parts in self._parts.values() for part in parts)

    def _new_part(self, block: Read, read: Read, has_worked: bool = False) -> _Part:
        part = _Part(block, read, has_worked)
        name = format_range(read.table, read.address, read.count)
        part.poll = Poll(name, partial(self._poll, part), has_worked=has_worked)
        return part

    def _poll(self, part: _Part, session: Session) -> None:
        """Read and store one part, and join or split it if the device's answers call for that."""
        # A queued read may be for a part that has been replaced since. Its successors are due at once.
        if part not in self._parts[part.block]:
            return
        worked, part.works = part.works, False
        if worked and self._join_next(part, session):
            return
        try:
            self._read_or_split(part, session)
        except Refused as refusal:
            explained = self._reader.explain_refusal(part.read, refusal)
            self._set_warning(part, session, f"{part.poll.name}: {explained}")
            raise explained from None
        self._set_warning(part, session, None)

    def _read_or_split(self, part: _Part, session: Session) -> None:
        try:
            exchange = self._reader.read(session, part.read)
        except Refused as refusal:
            if not (
                self._reader.split(part.read, refusal)
                and self._reader.answers_any(session, self._next_samples(part))
            ):
                raise
            # The device may have woken up between the two requests, so ask once more.
            try:
                exchange = self._reader.read(session, part.read)
            except Refused as second_refusal:
                if not (halves := self._reader.split(part.read, second_refusal)):
                    raise
                self._replace([part], halves, session)
                return
        exchange.store(session)
        part.has_worked, part.works, part.sampled = True, True, 0

    def _next_samples(self, part: _Part) -> Iterator[Read]:
        """Yield the single points to try in this poll. Over several polls, all get their turn."""
        samples = self._reader.samples(part.read)
        count = 1 if part.sampled else 2
        if not part.has_worked:
            count = max(count, min(len(samples) - part.sampled, _FIRST_SEARCH_SAMPLES))
        for _ in range(count):
            part.sampled += 1
            yield samples[(part.sampled - 1) % len(samples)]

    def _join_next(self, part: _Part, session: Session) -> bool:
        """Try to read the part together with the next one, if that works too. Return whether it succeeded."""
        parts = self._parts[part.block]
        following = parts[parts.index(part) + 1] if part is not parts[-1] else None
        part.join_wait -= 1
        if following is None or not following.works or part.join_wait > 0:
            return False
        part.join_wait = _JOIN_WAITS[min(part.failed_joins, len(_JOIN_WAITS) - 1)]
        part.failed_joins += 1
        first, last = part.read, following.read
        joined = Read(first.table, first.address, last.address + last.count - first.address)
        try:
            self._reader.read(session, joined).store(session)
        except Refused:
            return False
        self._replace([part, following], [joined], session)
        return True

    def _replace(self, old: list[_Part], reads: list[Read], session: Session) -> None:
        """Poll these reads from now on, instead of the `old` parts, which are neighbours."""
        block, has_worked = old[0].block, old[0].has_worked
        index = self._parts[block].index(old[0])
        self._parts[block][index : index + len(old)] = [
            self._new_part(block, read, has_worked) for read in reads
        ]
        session.reconsider()

    def _set_warning(self, part: _Part, session: Session, warning: str | None) -> None:
        """Set or clear the device's warning about a refused part."""
        if warning and not part.warning and sum(bool(p.warning) for p in self._all_parts()) >= MAX_SENTENCES:
            return
        if warning != part.warning:
            if part.warning:
                self._warnings.remove(part.warning)
            if warning:
                self._warnings.append(warning)
            part.warning = warning
            session.reconsider()
