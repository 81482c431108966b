"""Reads a unit's points in blocks, and finds out whether splitting a refused block can help."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

from codec.base import Json
from codec.modbus import read_request
from codec.registers import Read, RegisterMap
from codec.registers.built_in import is_built_in
from codec.validation import shortened
from integrations.bridge.driver import Session
from integrations.bridge.drivers.modbus.client import Exchange, ModbusClient
from integrations.bridge.errors import Refused

#: The exceptions that one bad address, or too large a block, can cause. Some devices send the last one in
#: both cases.
_BLOCK_EXCEPTIONS = ("illegal_data_address", "illegal_data_value", "server_device_failure")
_ADVICE = {
    "illegal_function": "the device may keep it in another table",
    "illegal_data_address": "check its address (many lists count from 1: address_offset = -1), "
    "its table and its type",
    "gateway_path_unavailable": "check the unit",
}
#: A user cannot fix the addresses of a built-in map, so the advice differs.
_BUILT_IN_ADVICE = _ADVICE | dict.fromkeys(
    ("illegal_function", "illegal_data_address"), "check the unit; this model may not have it"
)


def format_range(table: str, address: int, count: int) -> str:
    """Format an address range for a message, as in "holding 0 to 9"."""
    return f"{table} {address}" + (f" to {address + count - 1}" if count > 1 else "")


class BlockReader:
    """Reads blocks of a register map from one unit, together with the exponents that scale them."""

    def __init__(self, client: ModbusClient, register_map: RegisterMap, unit: int) -> None:
        self._client, self._map, self._unit = client, register_map, unit
        #: The last value that was read from each exponent register.
        self.exponents: Json = {}

    def read(self, session: Session, read: Read) -> Exchange:
        """Read a block.

        An exponent register that it needs and does not contain is read before and after it. Unless both reads
        give the same exponent, the values that depend on it are null.
        """
        names = {point.name for point in self._map.points_in(read)}
        before = {
            holder: self._exponent(session, holder) for holder in sorted(self._map.holders_for(names) - names)
        }
        exchange = self._ask(session, read, {"exponents": before} if before else None)
        self.exponents |= {name: exchange.data["values"][name]["value"] for name in self._map.holders & names}
        unconfirmed = [
            holder
            for holder, exponent in before.items()
            if exponent is not None and self._exponent(session, holder) != exponent
        ]
        if not unconfirmed:
            return exchange
        return replace(
            self._client.decoded_again(exchange, {"exponents": before | dict.fromkeys(unconfirmed)}),
            warnings=[f"{holder}: a second read did not confirm this exponent" for holder in unconfirmed],
        )

    def read_exponents(self, session: Session, holders: Iterable[str]) -> Json:
        """Read the named exponent registers from the device, and return their values."""
        found = {}
        for holder in holders:
            (read,) = self._map.reads([holder])
            found[holder] = self._ask(session, read).data["values"][holder]["value"]
        self.exponents |= found
        return found

    def split(self, read: Read, refusal: Refused) -> list[Read]:
        """Return the halves of a refused block, or an empty list if splitting it cannot help."""
        return self._map.halves(read) if (refusal.reply or {}).get("exception") in _BLOCK_EXCEPTIONS else []

    def samples(self, read: Read) -> list[Read]:
        """Return a read for each of the block's points: the first, the last, and the rest evenly spread."""
        first, *others = self._map.smallest_reads(read)
        # Sorting by the lowest set bit puts the middle before the quarters, and those before the eighths.
        inner = sorted(enumerate(others[:-1], 1), key=lambda entry: -(entry[0] & -entry[0]))
        return [first, *others[-1:], *(sample for _, sample in inner)]

    def answers_any(self, session: Session, samples: Iterable[Read]) -> bool:
        """Send these reads until one succeeds, and return whether one did."""
        for sample in samples:
            with suppress(Refused):
                self._ask(session, sample)
                return True
        return False

    def explain_refusal(self, read: Read, refusal: Refused) -> Refused:
        """Return the refusal with the names of the block's points and advice added to its message."""
        names = shortened(", ".join(point.name for point in self._map.points_in(read)))
        known = _BUILT_IN_ADVICE if is_built_in(self._map) else _ADVICE
        advice = known.get((refusal.reply or {}).get("exception", ""))
        return Refused(f"{refusal} for '{names}'" + (f"; {advice}" if advice else ""), refusal.reply)

    def read_all(
        self,
        session: Session,
        read: Read,
        refused: Callable[[Read, Refused], None],
        max_samples: int | None = None,
    ) -> list[Exchange]:
        """Read a block, splitting it as often as needed. Call `refused` for each part that still fails.

        The block is split only if the device answers for one of its points. At most `max_samples` are tried.
        """

        def read_part(part: Read) -> list[Exchange]:
            try:
                return [self.read(session, part)]
            except Refused as refusal:
                halves = self.split(part, refusal)
                if not halves or (
                    part is read and not self.answers_any(session, self.samples(read)[:max_samples])
                ):
                    refused(part, self.explain_refusal(part, refusal))
                    return []
            return [exchange for half in halves for exchange in read_part(half)]

        return read_part(read)

    def _exponent(self, session: Session, holder: str) -> object:
        """Read one exponent register. Return None if the device refuses."""
        try:
            return self.read_exponents(session, [holder])[holder]
        except Refused:
            return None

    def _ask(self, session: Session, read: Read, extra_context: Json | None = None) -> Exchange:
        return self._client.ask(
            session, read_request(read) | {"unit": self._unit}, harmless=True, extra_context=extra_context
        )
