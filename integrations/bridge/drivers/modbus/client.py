"""One Modbus request and its reply, for every driver that speaks Modbus."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import count

from codec.base import CodecError, Json
from codec.framing import Framer
from codec.modbus import FRAMINGS
from codec.modbus.pairing import checked_keys
from codec.registers import RegisterMap
from integrations.bridge.driver import Session
from integrations.bridge.drivers.modbus.habits import habit_shown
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
    #: What else went into that.
    context: Json

    def store(self, session: Session, device: str | None = None, always: bool = False) -> None:
        session.store(
            self.reply, self.request, device=device, data=self.data, always=always, context=self.context
        )


class ModbusClient:
    """A `message` is a request as the codec takes it, with its `unit` and without a transaction ID."""

    def __init__(
        self, framing: str, register_map: RegisterMap | None = None, checks: Json | None = None
    ) -> None:
        """`checks` are the codec's `check_unit` and `check_transaction_id`."""
        self.codec = FRAMINGS[framing]
        self._context = {"map": register_map, "map_warnings": False} | (checks or {})
        checked = checked_keys(self._context)
        #: Whether a reply names its very request.
        self.is_numbered = "transaction_id" in checked and not self.codec.serial
        self._keys = (
            ["transaction_id"] if self.is_numbered else [key for key in checked if key != "transaction_id"]
        )

    def reply_group(self, unit: int) -> Hashable | None:
        return None if self.is_numbered else (self.codec.name, unit)

    def framer(self, request: bytes | None) -> Framer:
        framer = self.codec.framer("uplink")
        framer.expect(request)
        return framer

    def preview(self, message: Json, own: Json | None = None) -> tuple[bytes, Json, list[str]]:
        """The frame, what it decodes to, and its warnings. On TCP its transaction ID is still 0."""
        encoded = self.codec.encode(message, "downlink", {})
        return (
            encoded.payload,
            self.codec.decode(encoded.payload, "downlink", self._context | (own or {})).data,
            encoded.warnings,
        )

    def send(self, session: Session, message: Json) -> None:
        session.send(self._frame(message))

    def ask(
        self,
        session: Session,
        message: Json,
        *,
        harmless: bool = False,
        timeout_s: float | None = None,
        own: Json | None = None,
    ) -> Exchange:
        """Raises Refused for an exception reply, and DeviceError for a reply that does not match.

        `own` is more context for this reply.
        """
        request = self._frame(message)
        context = self._context | {"request": request.hex()} | (own or {})
        decoded: dict[bytes, Json] = {}
        mismatches: list[str] = []

        def answers(frame: bytes) -> bool:
            try:
                decoded[frame] = self.codec.decode(frame, "uplink", context).data
            except CodecError as error:
                is_ours = self._is_meant_for(request, frame)
                if habit := habit_shown(self.codec, request, frame, self._context):
                    mismatches.append(habit)
                elif is_ours:
                    mismatches.append(f"the reply does not match the request: {error}")
                # Without a transaction ID it may be an earlier request's, with ours still to come.
                return is_ours and self.is_numbered
            return True

        try:
            reply = session.ask(request, answers, harmless=harmless, timeout_s=timeout_s)
        except NoReply:
            if not mismatches:
                raise
            raise NoReply(mismatches[-1]) from None
        if reply not in decoded:
            raise DeviceError(mismatches[-1])
        data = decoded[reply]
        if "exception_code" in data:
            reason = f"Modbus exception {data['exception_code']} ({data['exception'] or 'unknown'})"
            raise _UNSETTLED.get(data["exception"], Refused)(reason, data)
        return Exchange(request, reply, data, own or {})

    def _frame(self, message: Json) -> bytes:
        numbered = {} if self.codec.serial else {"transaction_id": next(_TRANSACTIONS) & 0xFFFF}
        return self.codec.encode(message | numbered, "downlink", {}).payload

    def _is_meant_for(self, request: bytes, frame: bytes) -> bool:
        ours, theirs = self.codec.envelope(request), self.codec.envelope(frame)
        return all(ours[key] == theirs[key] for key in self._keys)
