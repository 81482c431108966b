"""Reads a unit's points in blocks, and splits a block that the device refuses."""

from collections.abc import Callable, Iterable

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
        """Read a block. Exponent registers that it needs and does not contain are read first."""
        names = {point.name for point in self._map.points_in(read)}
        exponents: Json = {}
        for holder in sorted(self._map.holders_for(names) - names):
            try:
                exponents |= self.read_exponents(session, [holder])
            except Refused:
                exponents[holder] = None
        exchange = self._ask(session, read, {"exponents": exponents} if exponents else None)
        self.exponents |= {name: exchange.data["values"][name]["value"] for name in self._map.holders & names}
        return exchange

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

    def explain_refusal(self, read: Read, refusal: Refused) -> Refused:
        """Return the refusal with the names of the block's points and advice added to its message."""
        names = shortened(", ".join(point.name for point in self._map.points_in(read)))
        known = _BUILT_IN_ADVICE if is_built_in(self._map) else _ADVICE
        advice = known.get((refusal.reply or {}).get("exception", ""))
        return Refused(f"{refusal} for '{names}'" + (f"; {advice}" if advice else ""), refusal.reply)

    def read_all(
        self, session: Session, read: Read, refused: Callable[[Read, Refused], None]
    ) -> list[Exchange]:
        """Read a block, splitting it as often as needed. Call `refused` for each part that still fails."""
        try:
            return [self.read(session, read)]
        except Refused as refusal:
            if not (parts := self.split(read, refusal)):
                refused(read, self.explain_refusal(read, refusal))
        return [exchange for part in parts for exchange in self.read_all(session, part, refused)]

    def _ask(self, session: Session, read: Read, extra_context: Json | None = None) -> Exchange:
        return self._client.ask(
            session, read_request(read) | {"unit": self._unit}, harmless=True, extra_context=extra_context
        )
