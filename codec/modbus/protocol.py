"""The Modbus codecs, which carry the same messages in three framings."""

from collections.abc import Mapping
from functools import lru_cache

import construct as c

from codec.base import OPPOSITE, Codec, CodecError, Context, Decoded, Direction, Encoded, Json, Layout
from codec.hexadecimal import parse_hex
from codec.modbus import encoding, frames, mapping
from codec.modbus.decoding import interpret
from codec.modbus.fast import parse_frame
from codec.modbus.framer import AsciiFramer, ModbusFramer, RtuFramer, TcpFramer
from codec.modbus.meanings import meaning_of
from codec.modbus.models import Header, TcpHeader, command_schemas
from codec.modbus.pairing import checked_keys, pair
from codec.modbus.tables import READ_FUNCTIONS
from codec.registers import RegisterMap, resolve_map
from codec.schema import build, parse

_MAX_REQUEST_CHARACTERS = 4096


class Modbus(Codec):
    """The base class of the RTU, ASCII and TCP codecs."""

    framer: type[ModbusFramer]
    #: Whether units follow a serial line's rules, where 0 is a broadcast.
    serial = True
    _schemas: frames.Schemas
    _header: type[Header] = Header

    def decode(self, payload: bytes, direction: Direction, context: Context) -> Decoded:
        return self._decode(payload, direction, self._request(direction, context), context)

    def encode(self, data: Json, direction: Direction, context: Context) -> Encoded:
        request, register_map = self._request(direction, context), mapping.map_of(context)
        warnings: list[str] = []
        data = mapping.with_items(
            encoding.without_nulls(data),
            direction,
            request,
            register_map,
            mapping.exponents_of(context),
            warnings,
        )
        if request:
            data = encoding.with_echo(data, request)
        message, derived = encoding.prepare_message(data, direction, self._header, register_map is not None)
        payload = build(self._schemas[direction], message)
        # Decoding the new frame applies the rules that involve several fields, so that encoding gives the
        # same errors and warnings as decoding.
        built = self._read(payload, direction)
        _complete(built, request, register_map if "values" in derived else None, context)
        encoding.check_derived_fields(message, derived, built.data, request)
        return Encoded(payload, warnings + built.warnings)

    def commands(self) -> dict[str, Json]:
        return command_schemas(self._header)

    def layout(self, payload: bytes, direction: Direction, context: Context) -> Layout:
        return Layout(self._schemas[direction])

    def meaning(self, name: str, data: Json) -> str | None:
        return meaning_of(name, data)

    def quantities(self, data: Json) -> dict[str, Json]:
        is_read = data["function"] in READ_FUNCTIONS.values()
        return dict(data.get("values", {})) if is_read else {}

    def steps(self, context: Context) -> Mapping[str, float]:
        return {} if context.get("map") is None else resolve_map(context["map"]).steps

    def envelope(self, payload: bytes) -> Json:
        """Return the header of a correctly framed message, with the rest unparsed as `data`.

        This is enough for a server to refuse a request that does not decode.
        """
        return dict(parse(self._schemas[None], payload))

    def _decode(
        self, payload: bytes, direction: Direction, request: Json | None, context: Context
    ) -> Decoded:
        register_map = mapping.map_of(context)
        try:
            decoded = self._read(payload, direction)
        except CodecError as error:
            raise type(error)(*error.errors, *self._hints(error, payload, direction)) from error
        _complete(decoded, request, register_map, context)
        return decoded

    def _read(self, payload: bytes, direction: Direction) -> Decoded:
        message = parse_frame(self._schemas[direction], payload)
        return Decoded(message, interpret(message, direction, self.serial))

    def _hints(self, error: CodecError, payload: bytes, direction: Direction) -> list[str]:
        """Return the likely cause of a decoding error: the wrong direction, or a damaged frame."""
        other = OPPOSITE[direction]
        try:
            self._read(payload, other)
        except CodecError:
            pass
        else:
            kind = "request" if other == "downlink" else "reply"
            return [f"the frame is a valid {kind}; use the direction '{other}'"]
        # A damaged count or code makes parsing fail before the checksum is reached.
        if isinstance(error.__cause__, c.ConstructError) and not isinstance(error.__cause__, c.ChecksumError):
            try:
                self.envelope(payload)
            except CodecError as damage:
                if isinstance(damage.__cause__, c.ChecksumError):
                    return [f"if the frame is whole, it is damaged: {damage}"]
        return []

    def _request(self, direction: Direction, context: Context) -> Json | None:
        text = context.get("request")
        if text is None or direction == "downlink":
            return None
        if not isinstance(text, str) or len(text) > _MAX_REQUEST_CHARACTERS:
            raise CodecError(f"context.request: must be hex, of {_MAX_REQUEST_CHARACTERS} characters at most")
        try:
            return _decoded_request(self, text)
        except CodecError as error:
            raise error.prefixed("context.request") from error

    def _request_bytes(self, text: str) -> bytes:
        return parse_hex(text)


@lru_cache(maxsize=1024)
def _decoded_request(protocol: Modbus, text: str) -> Json:
    """Decode a request, with a cache because polling repeats them. Callers must not change the result."""
    return protocol._decode(protocol._request_bytes(text), "downlink", None, {}).data


def _complete(
    decoded: Decoded, request: Json | None, register_map: RegisterMap | None, context: Context
) -> None:
    """Add to a decoded message what its request and the register map provide."""
    if request:
        pair(decoded.data, request, decoded.warnings, checked_keys(context))
    if register_map:
        mapping.add_values(decoded.data, register_map, mapping.exponents_of(context), decoded.warnings)


class ModbusRtu(Modbus):
    name = "modbus-rtu"
    title = "Modbus RTU"
    framer = RtuFramer
    _schemas = frames.RTU


class ModbusAscii(Modbus):
    name = "modbus-ascii"
    title = "Modbus ASCII"
    framer = AsciiFramer
    _schemas = frames.ASCII

    def _request_bytes(self, text: str) -> bytes:
        """Return the request's bytes. It may be hex, or the line itself starting at its colon."""
        line = text.strip().encode("ascii", "replace")
        return line if line.startswith(frames.ASCII_START) else parse_hex(text)


class ModbusTcp(Modbus):
    name = "modbus-tcp"
    title = "Modbus TCP"
    framer = TcpFramer
    serial = False
    _schemas = frames.TCP
    _header = TcpHeader


FRAMINGS: dict[str, Modbus] = {"tcp": ModbusTcp(), "rtu": ModbusRtu(), "ascii": ModbusAscii()}
