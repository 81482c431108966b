"""The models of the messages that `encode` accepts. They validate input and provide the JSON Schemas."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field

from codec.hexadecimal import parse_hex
from codec.lorawan.counters import MAX_COUNTER
from codec.lorawan.frames import (
    CF_LIST_CHANNELS,
    FREQUENCY_STEP_HZ,
    MAX_F_OPTS_BYTES,
    MAX_FRAME_BYTES,
    MIC_BYTES,
)
from codec.validation import Strict, Within


def _hex(min_bytes: int, max_bytes: int) -> AfterValidator:
    def canonical(text: str) -> str:
        content = parse_hex(text)
        if not min_bytes <= len(content) <= max_bytes:
            size = max_bytes if min_bytes == max_bytes else f"{min_bytes} to {max_bytes}"
            raise ValueError(f"must be {size} bytes of hex")
        return content.hex()

    return AfterValidator(canonical)


def _check_frequency_step(hertz: int) -> int:
    if hertz % FREQUENCY_STEP_HZ:
        raise ValueError(f"must be a multiple of {FREQUENCY_STEP_HZ} Hz")
    return hertz


def _field(title: str, description: str, default: Any = None) -> Any:
    return Field(default, title=title, description=description)


# Such fields let a decoded frame encode to the same bytes. Forms should hide them.
_ROUND_TRIP = Field(description="Kept from a decoded frame.", json_schema_extra={"readOnly": True})

Payload = Annotated[str, _hex(0, MAX_FRAME_BYTES)]
Mic = Annotated[str, _hex(MIC_BYTES, MIC_BYTES)]
Eui = Annotated[str, _hex(8, 8)]
ThreeBytes = Annotated[str, _hex(3, 3)]
DevAddr = Annotated[str, _hex(4, 4)]
Frequency = Annotated[
    int, Within(0, 0xFFFFFF * FREQUENCY_STEP_HZ, "Hz"), AfterValidator(_check_frequency_step)
]


class Message(Strict):
    type: str
    direction: Annotated[Literal["uplink", "downlink"] | None, _ROUND_TRIP] = None
    mhdr_reserved: Annotated[int, Within(0, 7), _ROUND_TRIP] = 0


class Proprietary(Message):
    payload: Payload


class Signed(Message):
    mic: Annotated[Mic | None, _ROUND_TRIP] = None
    mic_valid: Annotated[bool | None, _ROUND_TRIP] = None


class JoinRequest(Signed):
    join_eui: Eui
    dev_eui: Eui
    dev_nonce: Annotated[str, _hex(2, 2)]


class JoinAccept(Signed):
    """Admit a device to the network. Needs app_nonce, net_id, dev_addr and context.app_key."""

    model_config = ConfigDict(title="Join accept")
    type: Literal["join_accept"]
    app_nonce: ThreeBytes | None = _field("AppNonce", "6 hex digits, new for each join.")
    net_id: ThreeBytes | None = _field("NetID", "6 hex digits.")
    dev_addr: DevAddr | None = _field("DevAddr", "8 hex digits.")
    rx1_dr_offset: Annotated[int, Within(0, 7)] = _field("RX1 offset", "From the uplink's data rate.", 0)
    rx2_data_rate: Annotated[int, Within(0, 15)] = _field("RX2 data rate", "The region's DR number.", 0)
    rx_delay: Annotated[int, Within(0, 15, "s")] = _field("RX delay", "Until RX1 opens. 0 means 1 s.", 1)
    frequencies_hz: Annotated[list[Frequency], Field(max_length=CF_LIST_CHANNELS)] | None = _field(
        "Further channels", "In steps of 100 Hz. 0 leaves a channel unused."
    )
    cf_list: Annotated[str, _hex(16, 16)] | None = _field("CFList", "32 hex digits, in place of frequencies.")
    dl_settings_reserved: Annotated[int, Within(0, 1), _ROUND_TRIP] = 0
    rx_delay_reserved: Annotated[int, Within(0, 15), _ROUND_TRIP] = 0
    encrypted: Annotated[Payload | None, _ROUND_TRIP] = None
    session_keys: Annotated[dict[str, str | None] | None, _ROUND_TRIP] = None


class Data(Signed):
    dev_addr: DevAddr = Field(title="DevAddr", description="8 hex digits.")
    f_cnt: Annotated[int, Within(0, MAX_COUNTER)] | None = _field(
        "Frame counter", "All 32 bits. context.f_cnt if left out."
    )
    adr: bool = _field("ADR", "Adaptive data rate is in use.", False)
    ack: bool = _field("ACK", "Acknowledges the last confirmed frame.", False)
    f_opts: Annotated[str, _hex(0, MAX_F_OPTS_BYTES)] = _field("FOpts", "Up to 15 bytes of MAC commands.", "")
    f_port: Annotated[int, Within(0, 255)] | None = _field(
        "Port", "0 for MAC commands, 1 to 223 for applications, 224 for tests."
    )
    plaintext: Payload | None = _field("Payload", "Hex, before encryption. 242 bytes at most, less FOpts.")
    decoded: dict[str, Any] | None = _field("Message", "For context.codec to build, in place of plaintext.")
    frm_payload: Annotated[Payload | None, _ROUND_TRIP] = None
    plaintext_verified: Annotated[bool | None, _ROUND_TRIP] = None


class DataUp(Data):
    adr_ack_req: bool = False
    class_b: bool = False


class DataDown(Data):
    f_pending: bool = _field("FPending", "More downlinks are waiting.", False)
    f_ctrl_reserved: Annotated[int, Within(0, 1), _ROUND_TRIP] = 0


class UnconfirmedDown(DataDown):
    """Send data without asking for an acknowledgement. Needs the session keys in the context."""

    model_config = ConfigDict(title="Unconfirmed downlink")
    type: Literal["unconfirmed_data_down"]


class ConfirmedDown(DataDown):
    """Send data that the device must acknowledge. Needs the session keys in the context."""

    model_config = ConfigDict(title="Confirmed downlink")
    type: Literal["confirmed_data_down"]


MESSAGES: dict[str, type[Message]] = {
    "join_request": JoinRequest,
    "join_accept": JoinAccept,
    "unconfirmed_data_up": DataUp,
    "unconfirmed_data_down": UnconfirmedDown,
    "confirmed_data_up": DataUp,
    "confirmed_data_down": ConfirmedDown,
    "proprietary": Proprietary,
}
