"""Reading a unit's points in as few requests as it accepts."""

from collections.abc import Callable, Iterable

from codec.base import Json
from codec.modbus import read_request
from codec.registers import Read, RegisterMap
from codec.registers.built_in import is_built_in
from codec.validation import shortened
from integrations.bridge.driver import Session
from integrations.bridge.drivers.modbus.client import Exchange, ModbusClient
from integrations.bridge.errors import Refused

#: Those that one bad address or too many of them can cause. Some devices give the last for either.
_OF_A_BLOCK = ("illegal_data_address", "illegal_data_value", "server_device_failure")
_ADVICE = {
    "illegal_function": "the device may keep it in another table",
    "illegal_data_address": "check its address (many lists count from 1: address_offset = -1), "
    "its table and its type",
    "gateway_path_unavailable": "check the unit",
}
#: Nobody can mend the addresses of a built-in map.
_BUILT_IN_ADVICE = _ADVICE | dict.fromkeys(
    ("illegal_function", "illegal_data_address"), "check the unit; this model may not have it"
)


def place(table: str, address: int, count: int) -> str:
    return f"{table} {address}" + (f" to {address + count - 1}" if count > 1 else "")


class Blocks:
    def __init__(self, client: ModbusClient, register_map: RegisterMap, unit: int) -> None:
        self._client, self._map, self._unit = client, register_map, unit
        #: As they were last read.
        self.exponents: Json = {}

    def read(self, session: Session, read: Read) -> Exchange:
        """With the exponents that lie elsewhere, which are read just before."""
        names = {point.name for point in self._map.points_in(read)}
        exponents: Json = {}
        for holder in sorted(self._map.holders_for(names) - names):
            try:
                exponents |= self.fresh_exponents(session, [holder])
            except Refused:
                exponents[holder] = None
        exchange = self._ask(session, read, {"exponents": exponents} if exponents else None)
        self.exponents |= {name: exchange.data["values"][name]["value"] for name in self._map.holders & names}
        return exchange

    def fresh_exponents(self, session: Session, holders: Iterable[str]) -> Json:
        found = {}
        for holder in holders:
            (read,) = self._map.reads([holder])
            found[holder] = self._ask(session, read).data["values"][holder]["value"]
        self.exponents |= found
        return found

    def smaller(self, read: Read, refusal: Refused) -> list[Read]:
        """What to ask instead, until the bad point stands alone."""
        return self._map.halves(read) if (refusal.reply or {}).get("exception") in _OF_A_BLOCK else []

    def blame(self, read: Read, refusal: Refused) -> Refused:
        names = shortened(", ".join(point.name for point in self._map.points_in(read)))
        known = _BUILT_IN_ADVICE if is_built_in(self._map) else _ADVICE
        advice = known.get((refusal.reply or {}).get("exception", ""))
        return Refused(f"{refusal} for '{names}'" + (f"; {advice}" if advice else ""), refusal.reply)

    def read_all(
        self, session: Session, read: Read, refused: Callable[[Read, Refused], None]
    ) -> list[Exchange]:
        try:
            return [self.read(session, read)]
        except Refused as refusal:
            if not (parts := self.smaller(read, refusal)):
                refused(read, self.blame(read, refusal))
        return [exchange for part in parts for exchange in self.read_all(session, part, refused)]

    def _ask(self, session: Session, read: Read, own: Json | None = None) -> Exchange:
        return self._client.ask(session, read_request(read) | {"unit": self._unit}, harmless=True, own=own)
