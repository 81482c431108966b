"""What the probe needs to know about each wired protocol, in addition to its codec."""

from abc import ABC, abstractmethod

import codec
from codec.base import Context, Json
from codec.dcon import DconFramer
from codec.dcon.frames import EXCHANGES
from codec.framing import Framer
from codec.modbus import FRAMINGS, expects_reply, tables
from codec.wdpro.bodies import ZERO_ADDRESS
from codec.wdpro.framer import WdproFramer
from codec.wdpro.messages import COMMANDS as WDPRO_COMMANDS
from codec.wisco import WiscoFramer
from integrations.bridge.drivers.modbus.header_mismatch import header_mismatch_hint
from integrations.bridge.drivers.wdpro import requests as wdpro_requests

_MODBUS_QUERIES = {*tables.READ_FUNCTIONS.values(), "get_event_counter", "get_event_log", "report_server_id"}
_DIAGNOSTIC_QUERIES = {name for name in tables.SUB_FUNCTIONS.values() if name.startswith("return_")}
_GATEWAY_EXCEPTIONS = ("gateway_path_unavailable", "gateway_target_failed_to_respond")


class Dialect(ABC):
    """A variant of a wired protocol: a codec with its context, such as DCON with checksums.

    A `request` or `reply` argument of type Json is the decoded frame.
    """

    #: The keys of a request that hold its command's name and its device's address.
    command_key = "command"
    address_key: str | None = None
    line_end = b""
    rtu = False
    #: Whether the device also sends unsolicited frames.
    listens = False
    #: A reason for getting no reply that is specific to this protocol.
    silence_hint = ""

    def __init__(self, name: str, context: Context) -> None:
        self.name, self.context = name, dict(context)

    @property
    def title(self) -> str:
        """The name that is shown to the user."""
        return self.name

    @abstractmethod
    def framer(self, request: bytes) -> Framer: ...

    @abstractmethod
    def only_reads(self, request: Json) -> bool:
        """Return True only if the request is known to change nothing in the device."""

    def expects_reply(self, request: Json) -> bool:
        return True

    def timeout_s(self, request: Json) -> float | None:
        """Return the protocol's own timeout for this request, if it has one."""
        return None

    def refusal(self, reply: Json) -> str | None:
        """Return the error that the reply reports, or None."""
        return reply.get("error")

    def check_answers(self, frame: bytes, request: bytes) -> None:
        """Raise CodecError, with the reason, unless the frame is the reply to this request."""
        codec.decode(self.name, frame, "uplink", self.reply_context(request))

    def header_hint(self, frame: bytes, request: bytes) -> str | None:
        """Return advice if the frame is the reply except for a header field that a setting can ignore."""
        return None

    def reply_context(self, request: bytes) -> Json:
        return self.context | {"request": request.hex()}


class Scannable(Dialect):
    """A protocol whose devices can be found by trying each address."""

    address_key: str
    addresses: range
    reply_has_address = True

    @abstractmethod
    def scan_request(self, address: int) -> Json:
        """Return a read request that every device answers, even if only with an error."""

    def is_from_gateway(self, reply: Json) -> bool:
        """Return whether a gateway sent the reply because it reached no device at this address."""
        return False

    def describe(self, address: int, reply: Json) -> str:
        """Return a short description of a device's reply, for the scan's result table."""
        return f"refused the read: {refusal}" if (refusal := self.refusal(reply)) else "answered"


class Modbus(Scannable):
    """Modbus in RTU, ASCII or TCP framing."""

    command_key, address_key = "function", "unit"

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self._codec = FRAMINGS[name.removeprefix("modbus-")]
        self.rtu = self._codec is FRAMINGS["rtu"]
        self.line_end = b"\r\n" if self._codec is FRAMINGS["ascii"] else b""
        self.addresses = range(1, tables.LAST_SERIAL_UNIT + 1) if self._codec.serial else range(256)
        self.silence_hint = "the device may use another framing"

    def framer(self, request: bytes) -> Framer:
        framer = self._codec.framer("uplink")
        framer.expect(request)
        return framer

    def only_reads(self, request: Json) -> bool:
        return request["function"] in _MODBUS_QUERIES or request.get("sub_function") in _DIAGNOSTIC_QUERIES

    def expects_reply(self, request: Json) -> bool:
        return expects_reply(request, self._codec.serial)

    def refusal(self, reply: Json) -> str | None:
        code = reply.get("exception_code")
        return None if code is None else f"exception {code} ({reply['exception'] or 'unknown'})"

    def header_hint(self, frame: bytes, request: bytes) -> str | None:
        return header_mismatch_hint(self._codec, request, frame, self.context)

    def scan_request(self, address: int) -> Json:
        # The device may use another framing. Address 1 makes an RTU frame's "protocol ID" invalid
        # for a TCP server, and to an RTU device a TCP frame starts with the reserved unit 255.
        read = {"unit": address, "function": "read_holding_registers", "address": 1, "count": 1}
        return read if self._codec.serial else read | {"transaction_id": 0xFF00 + address}

    def is_from_gateway(self, reply: Json) -> bool:
        return reply.get("exception") in _GATEWAY_EXCEPTIONS


class Wisco(Scannable):
    """The ASCII protocol of the Wisco DL2200."""

    address_key, line_end = "station", b"\r"
    addresses = range(255)
    reply_has_address = False
    silence_hint = "the logger may be set to Modbus ASCII, or take its station in decimal"

    def framer(self, request: bytes) -> Framer:
        return WiscoFramer("uplink")

    def only_reads(self, request: Json) -> bool:
        return bool(request["command"].startswith("read_"))

    def scan_request(self, address: int) -> Json:
        return {"station": address, "command": "read_digital_inputs"}

    def describe(self, address: int, reply: Json) -> str:
        digits = f"{address:02X}"
        decimal = f", or station {digits} in decimal" if address > 9 and digits.isdigit() else ""
        return f"{super().describe(address, reply)}; #{digits} on the line{decimal}"


class Dcon(Scannable):
    """DCON, the protocol of the WDT-03, with or without checksums."""

    address_key, line_end = "address", b"\r"
    addresses = range(256)
    silence_hint = "a module ignores a command if its checksum setting is different"

    @property
    def title(self) -> str:
        return "dcon with checksum" if self.context.get("checksum") else "dcon"

    def framer(self, request: bytes) -> Framer:
        return DconFramer("uplink", bool(self.context.get("checksum")))

    def only_reads(self, request: Json) -> bool:
        # Reading the reset status clears it, which would hide the reset from the host.
        return bool(request["command"].startswith("read_") and request["command"] != "read_reset_status")

    def expects_reply(self, request: Json) -> bool:
        return EXCHANGES[request["command"]].reply is not None

    def scan_request(self, address: int) -> Json:
        return {"address": address, "command": "read_configuration"}

    def describe(self, address: int, reply: Json) -> str:
        if self.refusal(reply):
            return super().describe(address, reply)
        stored = f", stored address {reply['address']}" if reply["address"] != address else ""
        return f"type 0x{reply['module_type']:02X}, {reply['baud']} baud{stored}"


class Wdpro(Dialect):
    """The socket protocol of a WD PRO receiver. It has no addresses to scan."""

    listens = True
    silence_hint = "the receiver may not be in its socket mode"

    def framer(self, request: bytes) -> Framer:
        return WdproFramer("uplink")

    def only_reads(self, request: Json) -> bool:
        return request["command"] in WDPRO_COMMANDS and request["command"].startswith(("get_", "list_"))

    def timeout_s(self, request: Json) -> float:
        command = WDPRO_COMMANDS.get(request["command"])
        return (
            wdpro_requests.TIMEOUT_S if command and not command.by_radio else wdpro_requests.RADIO_TIMEOUT_S
        )

    def refusal(self, reply: Json) -> str | None:
        return None if reply.get("status", "ok") == "ok" else f"status {reply['status']}"

    def check_answers(self, frame: bytes, request: bytes) -> None:
        decoded = codec.decode(self.name, request, "downlink").data
        address = None if decoded["ieee_address"] == ZERO_ADDRESS else decoded["ieee_address"]
        if not wdpro_requests.answers(address, decoded["command"], frame):
            raise codec.CodecError("it is a notification, or the response to another request")


DIALECTS: dict[str, type[Dialect]] = {
    "modbus-rtu": Modbus,
    "modbus-ascii": Modbus,
    "modbus-tcp": Modbus,
    "wisco": Wisco,
    "dcon": Dcon,
    "wdpro": Wdpro,
}


def scannable() -> list[Scannable]:
    """Return all protocol variants that can be scanned.

    Modbus TCP comes first, because a server that supports it supports no other framing.
    """
    return [
        *(Modbus(name, {}) for name in ("modbus-tcp", "modbus-rtu", "modbus-ascii")),
        Wisco("wisco", {}),
        *(Dcon("dcon", {"checksum": checksum}) for checksum in (False, True)),
    ]
