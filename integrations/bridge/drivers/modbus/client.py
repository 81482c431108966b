"""One Modbus request and its reply, for every driver that speaks Modbus."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import count

from codec.base import CodecError, Json
from codec.framing import Framer
from codec.modbus import FRAMINGS
from codec.registers import RegisterMap
from integrations.bridge.driver import Session
from integrations.bridge.errors import DeviceError, NoReply, Refused

# Shared by all clients, since those on one link must never have the same ID in flight.
_TRANSACTIONS = count(1)
#: The exceptions after which the device may have acted all the same.
_UNSETTLED = {"acknowledge": DeviceError, "gateway_target_failed_to_respond": NoReply}


@dataclass(frozen=True, slots=True)
class Exchange:
    request: bytes
    reply: bytes
    #: The reply, decoded with its request and the map.
    data: Json

    def store(self, session: Session, device: str | None = None, always: bool = False) -> None:
        session.store(self.reply, self.request, device=device, data=self.data, always=always)


class ModbusClient:
    """A `message` is a request as the codec takes it, with its `unit` and without a transaction ID."""

    def __init__(self, framing: str, register_map: RegisterMap | None = None) -> None:
        self.codec = FRAMINGS[framing]
        self._context = {"map": register_map, "map_warnings": False}

    def reply_group(self, unit: int) -> Hashable | None:
        return (self.codec.name, unit) if self.codec.serial else None

    def framer(self, request: bytes | None) -> Framer:
        framer = self.codec.framer("uplink")
        framer.expect(request)
        return framer

    def preview(self, message: Json) -> tuple[bytes, Json, list[str]]:
        """The frame, what it decodes to, and its warnings. On TCP its transaction ID is still 0."""
        encoded = self.codec.encode(message, "downlink", {})
        return (
            encoded.payload,
            self.codec.decode(encoded.payload, "downlink", self._context).data,
            encoded.warnings,
        )

    def send(self, session: Session, message: Json) -> None:
        session.send(self._frame(message))

    def ask(
        self, session: Session, message: Json, *, harmless: bool = False, timeout_s: float | None = None
    ) -> Exchange:
        """Raises Refused for an exception reply, and DeviceError for a reply that does not match."""
        request = self._frame(message)
        context = self._context | {"request": request.hex()}
        decoded: dict[bytes, Json] = {}
        mismatches: list[str] = []

        def answers(frame: bytes) -> bool:
            try:
                decoded[frame] = self.codec.decode(frame, "uplink", context).data
            except CodecError as error:
                if not self._is_meant_for(request, frame):
                    return False
                mismatches.append(f"the reply does not match the request: {error}")
                # Without a transaction ID it may be an earlier request's, with ours still to come.
                return not self.codec.serial
            return True

        try:
            reply = session.ask(request, answers, harmless=harmless, timeout_s=timeout_s)
        except NoReply:
            if not mismatches:
                raise
            raise DeviceError(mismatches[-1]) from None
        if reply not in decoded:
            raise DeviceError(mismatches[-1])
        data = decoded[reply]
        if "exception_code" in data:
            reason = f"Modbus exception {data['exception_code']} ({data['exception'] or 'unknown'})"
            raise _UNSETTLED.get(data["exception"], Refused)(reason, data)
        return Exchange(request, reply, data)

    def _frame(self, message: Json) -> bytes:
        numbered = {} if self.codec.serial else {"transaction_id": next(_TRANSACTIONS) & 0xFFFF}
        return self.codec.encode(message | numbered, "downlink", {}).payload

    def _is_meant_for(self, request: bytes, frame: bytes) -> bool:
        ours, theirs = self.codec.envelope(request), self.codec.envelope(frame)
        keys = ("unit", "function") if self.codec.serial else ("transaction_id",)
        return all(ours[key] == theirs[key] for key in keys)
