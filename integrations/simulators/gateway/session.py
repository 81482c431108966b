"""A device's side of a LoRaWAN 1.0.3 session: its keys and its frame counters."""

from dataclasses import dataclass, field
from typing import NamedTuple

import codec
from codec.base import Json
from codec.lorawan.frames import MAC_PORT


class Downlink(NamedTuple):
    """A downlink that was meant for the device, decrypted."""

    payload: bytes
    f_port: int | None
    confirmed: bool
    #: It acknowledges a confirmed uplink.
    ack: bool
    mac_commands: bytes


@dataclass
class Session:
    """The session of a device or of a multicast group. The address and the keys are in hex."""

    dev_addr: str
    nwk_s_key: str = field(repr=False)
    app_s_key: str = field(repr=False)
    #: The counters of the next uplink and the next downlink.
    f_cnt_up: int = 0
    f_cnt_down: int = 0

    def uplink(self, fields: Json) -> bytes:
        """Build and count a frame from the fields that the `lorawan` codec takes."""
        message = fields | {"dev_addr": self.dev_addr, "f_cnt": self.f_cnt_up}
        frame = codec.encode("lorawan", message, "uplink", self._keys())
        self.f_cnt_up += 1
        return frame

    def read(self, frame: bytes) -> Downlink | None:
        """Decrypt and count a downlink. Return None if it is damaged, repeated, or for another device."""
        try:
            data = codec.decode("lorawan", frame, "downlink", self._keys() | {"f_cnt": self.f_cnt_down}).data
        except codec.CodecError:
            return None
        is_ours = data["direction"] == "downlink" and data.get("dev_addr") == self.dev_addr.lower()
        if not (is_ours and data["mic_valid"] and data["f_cnt"] >= self.f_cnt_down):
            return None
        self.f_cnt_down = data["f_cnt"] + 1
        payload, commands = bytes.fromhex(data["plaintext"] or ""), bytes.fromhex(data["f_opts"])
        if data["f_port"] == MAC_PORT:
            payload, commands = b"", payload
        return Downlink(payload, data["f_port"], data["type"] == "confirmed_data_down", data["ack"], commands)

    def _keys(self) -> Json:
        return {"nwk_s_key": self.nwk_s_key, "app_s_key": self.app_s_key}
