"""Sends a Modbus request and validates its reply. All Modbus drivers use this."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import count

from codec.base import CodecError, Json
from codec.framing import Framer
from codec.modbus import FRAMINGS
from codec.modbus.pairing import checked_keys
from codec.registers import RegisterMap
from integrations.bridge.driver import Session
from integrations.bridge.drivers.modbus.header_mismatch import header_mismatch_hint
from integrations.bridge.errors import DeviceError, NoReply, Refused
from integrations.bridge.tables import PortSettings

# All clients share this counter, because two requests on one link must never have the same ID.
_TRANSACTIONS = count(1)
#: The Modbus exceptions after which the device may still have executed the request.
_UNCERTAIN_EXCEPTIONS = {"acknowledge": DeviceError, "gateway_target_failed_to_respond": NoReply}
#: These exceptions come from a gateway, so they do not show that the device can be reached.
_GATEWAY_EXCEPTIONS = ("gateway_path_unavailable", "gateway_target_failed_to_respond")


@dataclass(frozen=True, slots=True)
class Exchange:
    """A request and its successful reply."""

    request: bytes
    reply: bytes
    #: The reply, decoded with its request and the map.
    data: Json
    #: The additional codec context that was used to decode the reply.
    context: Json
    warnings: Sequence[str] = ()

    def store(self, session: Session, device: str | None = None, always: bool = False) -> None:
        """Store the reply as a reading."""
        session.store(
            self.reply,
            self.request,
            device=device,
            data=self.data,
            always=always,
            warnings=self.warnings,
            context=self.context,
        )


class ModbusClient:
    """Builds requests in one framing, and matches the replies to them.

    A `message` is a request in the codec's form, with its `unit` and without a transaction ID.
    """

    def __init__(
        self, framing: str, register_map: RegisterMap | None = None, checks: Json | None = None
    ) -> None:
        """Create a client. `checks` may contain the codec's `check_unit` and `check_transaction_id`."""
        self.codec = FRAMINGS[framing]
        self._context = {"map": register_map, "map_warnings": False} | (checks or {})
        checked = checked_keys(self._context)
        #: Whether a reply identifies its request by a transaction ID.
        self.is_numbered = "transaction_id" in checked and not self.codec.serial
        self._keys = (
            ["transaction_id"] if self.is_numbered else [key for key in checked if key != "transaction_id"]
        )

    def reply_group(self, unit: int, port: PortSettings) -> Hashable | None:
        """Return the unit's `Driver.reply_group`.

        A gateway may put the next request's header on a late serial reply, whatever unit that request is
        for. So if `late_reply_s` is set, no TCP header is trusted, and all units share one group.
        """
        if port.late_reply_s and not self.codec.serial:
            return self.codec.name
        return None if self.is_numbered else (self.codec.name, unit)

    def framer(self, request: bytes | None) -> Framer:
        framer = self.codec.framer("uplink")
        framer.expect(request)
        return framer

    def preview(self, message: Json, extra_context: Json | None = None) -> tuple[bytes, Json, list[str]]:
        """Return the request's frame, its decoded form and its warnings. On TCP the transaction ID is 0."""
        encoded = self.codec.encode(message, "downlink", {})
        return (
            encoded.payload,
            self.codec.decode(encoded.payload, "downlink", self._context | (extra_context or {})).data,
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
        extra_context: Json | None = None,
    ) -> Exchange:
        """Send a request and return it with its reply.

        Raises Refused for an exception reply, and DeviceError for a reply that does not match the request.
        `extra_context` is added to the codec context for this reply.
        """
        request = self._frame(message)
        context = self._context | {"request": request.hex()} | (extra_context or {})
        decoded: dict[bytes, Json] = {}
        mismatches: list[str] = []

        def answers(frame: bytes) -> bool:
            try:
                decoded[frame] = self.codec.decode(frame, "uplink", context).data
            except CodecError as error:
                is_ours = self._is_meant_for(request, frame)
                if hint := header_mismatch_hint(self.codec, request, frame, self._context):
                    mismatches.append(hint)
                elif is_ours:
                    mismatches.append(f"the reply does not match the request: {error}")
                # Without a transaction ID, this may be the reply to an earlier request, so keep waiting.
                return is_ours and self.is_numbered
            return True

        def fault(reply: bytes) -> DeviceError | None:
            if reply not in decoded:
                return DeviceError(mismatches[-1])
            return _error(decoded[reply]) if decoded[reply].get("exception") in _GATEWAY_EXCEPTIONS else None

        try:
            reply = session.ask(request, answers, harmless=harmless, timeout_s=timeout_s, fault=fault)
        except NoReply as error:
            if error.reply or not mismatches:
                raise
            raise NoReply(mismatches[-1]) from None
        if "exception_code" in decoded[reply]:
            raise _error(decoded[reply])
        return Exchange(request, reply, decoded[reply], extra_context or {})

    def decoded_again(self, exchange: Exchange, extra_context: Json) -> Exchange:
        """Return the exchange with its reply decoded in another context."""
        context = self._context | {"request": exchange.request.hex()} | extra_context
        data = self.codec.decode(exchange.reply, "uplink", context).data
        return replace(exchange, data=data, context=extra_context)

    def _frame(self, message: Json) -> bytes:
        numbered = {} if self.codec.serial else {"transaction_id": next(_TRANSACTIONS) & 0xFFFF}
        return self.codec.encode(message | numbered, "downlink", {}).payload

    def _is_meant_for(self, request: bytes, frame: bytes) -> bool:
        """Return whether the frame has the request's transaction ID or, without one, its unit."""
        ours, theirs = self.codec.envelope(request), self.codec.envelope(frame)
        return all(ours[key] == theirs[key] for key in self._keys)


def _error(reply: Json) -> DeviceError:
    """Return the error for a decoded exception reply."""
    reason = f"Modbus exception {reply['exception_code']} ({reply['exception'] or 'unknown'})"
    return _UNCERTAIN_EXCEPTIONS.get(reply["exception"], Refused)(reason, reply)
