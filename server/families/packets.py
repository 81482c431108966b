"""Downlinks for any LoRaWAN device. The service does not know what an answer to them looks like."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Literal

from pydantic import Field

from codec.base import CodecError, Json
from codec.hexadecimal import parse_hex
from codec.lorawan.airtime import airtime_ms
from codec.validation import Strict, Within, validated
from integrations.scripts.sandbox import Busy
from server.base import clock
from server.base.errors import Overloaded
from server.model.device import Device
from server.model.downlink import Downlink

RAW = "raw"
#: The largest payload at the fastest data rate of any region.
MAX_PACKET_BYTES = 242
#: The largest payload at the slowest data rate of most regions.
SLOW_RATE_BYTES = 51
_LIFETIME = 4 * clock.DAY
_SLOWEST_SPREADING_FACTOR = 12

Port = Annotated[int, Within(1, 223)]


class RawCommand(Strict):
    """Sends these bytes as they are."""

    command: Literal["raw"]
    hex: str = Field(description="The payload.")
    f_port: Port = Field(alias="fPort", description="The device's manual names it.")


def raw_downlink(device: Device, index: int, asked: Json) -> Downlink:
    """Validate the `raw` command at this index of a request, and return its downlink."""
    command = validated(RawCommand, asked, at=("commands", index))
    try:
        payload = parse_hex(command.hex)
        return unanswered_downlink(device, asked, asked | {"hex": payload.hex()}, payload, command.f_port)
    except CodecError as error:
        raise CodecError(f"commands[{index}].hex: {error}") from None


def unanswered_downlink(device: Device, asked: Json, built: Json, payload: bytes, f_port: int) -> Downlink:
    """Return a downlink that awaits no answer, so that only the network server's reports advance it."""
    if not 0 < len(payload) <= MAX_PACKET_BYTES:
        raise CodecError(f"the packet has {len(payload)} bytes, and must have 1 to {MAX_PACKET_BYTES}")
    too_long = f"a packet of more than {SLOW_RATE_BYTES} bytes does not fit the slow data rates"
    return Downlink(
        id=0,
        device=device.id,
        payload=payload,
        asked=[asked],
        commands=[built],
        lifetime=_LIFETIME,
        f_port=f_port,
        airtime_ms=downlink_airtime_ms(device, payload),
        warnings=[too_long] if len(payload) > SLOW_RATE_BYTES else [],
        awaits_answer=False,
    )


def downlink_airtime_ms(device: Device, payload: bytes) -> float:
    """Return the airtime at the data rate of the latest uplink, which the first receive window also uses."""
    radio = device.radio or {}
    try:
        factor, bandwidth = radio["spreading_factor"], radio["bandwidth_hz"]
        return airtime_ms(len(payload), factor, bandwidth, direction="downlink")
    except (KeyError, CodecError):
        return airtime_ms(len(payload), _SLOWEST_SPREADING_FACTOR, direction="downlink")


@contextmanager
def refusing_when_busy() -> Iterator[None]:
    """Raise Overloaded if a script that the block calls is busy."""
    try:
        yield
    except Busy:
        raise Overloaded("the script is busy with other frames; try again") from None
