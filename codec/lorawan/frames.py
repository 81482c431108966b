"""The schemas of the frames.

Numbers, EUIs and addresses are little-endian on air. Keys and MICs are never reversed.
"""

from typing import Any

import construct as c

from codec.base import Direction
from codec.constructs import Inline, Named, Part, Quiet, Record, Trailing

MAX_FRAME_BYTES = 255
MAX_F_OPTS_BYTES = 15
MIC_BYTES = 4
MAC_PORT = 0
APPLICATION_PORTS = range(1, 224)
TEST_PORT = 224
FREQUENCY_STEP_HZ = 100
CF_LIST_CHANNELS = 5

TYPES = {
    0: "join_request",
    1: "join_accept",
    2: "unconfirmed_data_up",
    3: "unconfirmed_data_down",
    4: "confirmed_data_up",
    5: "confirmed_data_down",
    7: "proprietary",
}
DIRECTIONS: dict[str, Direction] = {
    "join_request": "uplink",
    "join_accept": "downlink",
    "unconfirmed_data_up": "uplink",
    "unconfirmed_data_down": "downlink",
    "confirmed_data_up": "uplink",
    "confirmed_data_down": "downlink",
}


def _hex(subcon: c.Construct, step: int = 1) -> c.Construct:
    return c.ExprAdapter(
        subcon, lambda raw, _: raw[::step].hex(), lambda text, _: bytes.fromhex(text)[::step]
    )


def _identifier(size: int) -> c.Construct:
    """Return a hex field in the byte order that consoles and labels show, the reverse of that on air."""
    return _hex(c.Bytes(size), step=-1)


class _Version(c.Validator):  # type: ignore[misc]
    def _decode(self, major: int, context: Any, path: str) -> int:
        if major:
            raise c.ValidationError(f"is {major}, but only version 0 has a known layout", path=path)
        return major


class _AcceptBlocks(c.Validator):  # type: ignore[misc]
    def _decode(self, blocks: bytes, context: Any, path: str) -> bytes:
        if len(blocks) not in (16, 32):
            raise c.ValidationError(f"must be 16 or 32 bytes, found {len(blocks)}", path=path)
        return blocks


DEV_ADDR = _identifier(4)
DEV_NONCE = _identifier(2)
APP_NONCE = _identifier(3)
NET_ID = _identifier(3)
MIC = _hex(c.Bytes(MIC_BYTES))

MHDR = c.Bitwise(
    Record(
        "type" / Named(c.BitsInteger(3), TYPES, closed=True),
        "mhdr_reserved" / Quiet(c.BitsInteger(3)),
        "major" / Quiet(_Version(c.BitsInteger(2))),
    )
)


def _data_frame(bit_6: c.Construct, bit_4: c.Construct) -> c.Construct:
    f_opts_length = c.Default(c.Nibble, lambda this: len(bytes.fromhex(this.f_opts)))
    f_ctrl = Record("adr" / c.Flag, bit_6, "ack" / c.Flag, bit_4, "f_opts_length" / f_opts_length)
    port_and_payload = Record("f_port" / Trailing(c.Byte), "frm_payload" / _hex(c.GreedyBytes))
    return Record(
        "dev_addr" / DEV_ADDR,
        "f_ctrl" / Inline(c.Bitwise(f_ctrl)),
        "f_cnt" / c.Int16ul,
        "f_opts" / _hex(c.Bytes(lambda this: this.f_ctrl["f_opts_length"])),
        "port_and_payload" / Inline(Part(port_and_payload, leave=MIC_BYTES)),
        "mic" / MIC,
    )


_DATA_UP = _data_frame("adr_ack_req" / c.Flag, "class_b" / c.Flag)
_DATA_DOWN = _data_frame("f_ctrl_reserved" / Quiet(c.Bit), "f_pending" / c.Flag)
_BODIES = {
    "join_request": Record(
        "join_eui" / _identifier(8), "dev_eui" / _identifier(8), "dev_nonce" / DEV_NONCE, "mic" / MIC
    ),
    "join_accept": Record("encrypted" / _hex(_AcceptBlocks(c.GreedyBytes))),
    "unconfirmed_data_up": _DATA_UP,
    "unconfirmed_data_down": _DATA_DOWN,
    "confirmed_data_up": _DATA_UP,
    "confirmed_data_down": _DATA_DOWN,
    "proprietary": Record("payload" / _hex(c.GreedyBytes)),
}
FRAME = Record("mhdr" / Inline(MHDR), "body" / Inline(c.Switch(lambda this: this.mhdr["type"], _BODIES)))

DL_SETTINGS = Record(
    "dl_settings_reserved" / Quiet(c.Bit), "rx1_dr_offset" / c.BitsInteger(3), "rx2_data_rate" / c.Nibble
)
RX_DELAY = Record("rx_delay_reserved" / Quiet(c.Nibble), "rx_delay" / c.Nibble)
#: What a join accept's `encrypted` bytes hold.
ACCEPT_FIELDS = Record(
    "app_nonce" / APP_NONCE,
    "net_id" / NET_ID,
    "dev_addr" / DEV_ADDR,
    "dl_settings" / Inline(c.Bitwise(DL_SETTINGS)),
    "rx_settings" / Inline(c.Bitwise(RX_DELAY)),
    "cf_list" / Part(Trailing(_hex(c.Bytes(16))), leave=MIC_BYTES),
    "mic" / MIC,
)
FREQUENCY_HZ = c.ExprAdapter(
    c.Int24ul, lambda steps, _: steps * FREQUENCY_STEP_HZ, lambda hertz, _: hertz // FREQUENCY_STEP_HZ
)
#: A CFList as EU868 uses it. With a `kind` other than 0 the bytes are not frequencies.
CF_LIST = Record("frequencies_hz" / FREQUENCY_HZ[CF_LIST_CHANNELS], "kind" / Quiet(c.Byte))

# These two blocks are never sent. They are the input to AES.
DATA_BLOCK = c.Struct(
    "purpose" / c.Enum(c.Byte, cipher=0x01, mic=0x49),
    c.Padding(4),
    "direction" / c.Enum(c.Byte, uplink=0, downlink=1),
    "dev_addr" / DEV_ADDR,
    "f_cnt" / c.Int32ul,
    c.Padding(1),
    "number" / c.Byte,
)
KEY_BLOCK = c.Struct(
    "key" / c.Enum(c.Byte, nwk_s_key=0x01, app_s_key=0x02),
    "app_nonce" / APP_NONCE,
    "net_id" / NET_ID,
    "dev_nonce" / DEV_NONCE,
    c.Padding(7),
)
