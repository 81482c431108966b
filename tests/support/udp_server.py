"""The server's side of Semtech's UDP protocol and of LoRaWAN 1.0.3, for one device.

It is written from the two specifications, and uses none of the project's code.
"""

import base64
import json
import socket
import struct
from typing import NamedTuple

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

UNCONFIRMED_DOWN, CONFIRMED_DOWN, ACK = 0x60, 0xA0, 0x20


def _aes(key):
    return Cipher(algorithms.AES(key), modes.ECB())


def _mic(key, message):
    cmac = CMAC(algorithms.AES(key))
    cmac.update(message)
    return cmac.finalize()[:4]


class Uplink(NamedTuple):
    confirmed: bool
    ack: bool
    f_cnt: int
    f_opts: str
    f_port: int
    payload: str


class Keys(NamedTuple):
    dev_addr: int
    network: bytes
    application: bytes

    def read(self, frame):
        mhdr, dev_addr, f_ctrl, f_cnt = struct.unpack_from("<BIBH", frame)
        assert (dev_addr, frame[-4:]) == (self.dev_addr, self._sign(0, f_cnt, frame[:-4]))
        end = 8 + (f_ctrl & 15)
        payload = self._crypt(0, f_cnt, frame[end], frame[end + 1 : -4])
        return Uplink(mhdr == 0x80, bool(f_ctrl & ACK), f_cnt, frame[8:end].hex(), frame[end], payload.hex())

    def downlink(self, f_cnt, payload="", f_port=1, *, mhdr=UNCONFIRMED_DOWN, f_ctrl=0, f_opts=""):
        frame = struct.pack("<BIBH", mhdr, self.dev_addr, f_ctrl | len(f_opts) // 2, f_cnt)
        frame += bytes.fromhex(f_opts)
        if payload:
            frame += bytes([f_port]) + self._crypt(1, f_cnt, f_port, bytes.fromhex(payload))
        return frame + self._sign(1, f_cnt, frame)

    def _block(self, first, direction, f_cnt, last):
        return struct.pack("<B4xBIIxB", first, direction, self.dev_addr, f_cnt, last)

    def _sign(self, direction, f_cnt, message):
        return _mic(self.network, self._block(0x49, direction, f_cnt, len(message)) + message)

    def _crypt(self, direction, f_cnt, f_port, payload):
        blocks = b"".join(self._block(1, direction, f_cnt, number) for number in range(1, 17))
        stream = _aes(self.application if f_port else self.network).encryptor().update(blocks)
        return bytes(a ^ b for a, b in zip(payload, stream, strict=False))


def accept_join(app_key, request, dev_addr, *, dl_settings=0, rx_delay=1, frequencies_hz=()):
    """Check a join request, and return the join accept and the session's keys."""
    assert (request[0], len(request), request[-4:]) == (0, 23, _mic(app_key, request[:-4]))
    nonce_and_net_id = bytes.fromhex("010203 130000")
    fields = nonce_and_net_id + struct.pack("<IBB", dev_addr, dl_settings, rx_delay)
    if frequencies_hz:
        fields += b"".join((hertz // 100).to_bytes(3, "little") for hertz in frequencies_hz).ljust(16, b"\0")
    accept = b"\x20" + _aes(app_key).decryptor().update(fields + _mic(app_key, b"\x20" + fields))
    blocks = (bytes([kind]) + nonce_and_net_id + request[17:19] + bytes(7) for kind in (1, 2))
    return accept, Keys(dev_addr, *(_aes(app_key).encryptor().update(block) for block in blocks))


class UdpServer:
    """A socket that a test reads and answers step by step, used as a context manager."""

    def __init__(self):
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.settimeout(30)
        self.port = self.socket.getsockname()[1]
        self.gateway_eui = self.peer = None
        self._packets, self._tx_acks = [], []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def wait_for_gateway(self):
        while not self.peer:
            self._serve()

    def receive(self):
        """Return the next `rxpk` object, and its frame."""
        while not self._packets:
            self._serve()
        packet = self._packets.pop(0)
        frame = base64.b64decode(packet["data"], validate=True)
        assert packet["size"] == len(frame)
        return packet, frame

    def transmit(self, frame, **txpk):
        """Send a PULL_RESP, by default for the second window's channel. Return the TX_ACK's `error`."""
        data = base64.b64encode(frame).decode().rstrip("=")
        defaults = {"freq": 869.525, "datr": "SF12BW125", "ipol": True, "size": len(frame), "data": data}
        self.socket.sendto(b"\x02\xbe\xef\x03" + json.dumps({"txpk": defaults | txpk}).encode(), self.peer)
        while not self._tx_acks:
            self._serve()
        return self._tx_acks.pop(0)

    def answer(self, packet, frame, delay_s=1, **txpk):
        """Transmit in the first receive window of an uplink."""
        window = {"tmst": packet["tmst"] + delay_s * 10**6, "freq": packet["freq"], "datr": packet["datr"]}
        assert self.transmit(frame, **window | txpk) == "NONE"

    def _serve(self):
        datagram, sender = self.socket.recvfrom(65535)
        assert datagram[0] == 2
        self.gateway_eui = datagram[4:12].hex()
        if datagram[3] == 0:
            self.socket.sendto(datagram[:3] + b"\x01", sender)
            self._packets += json.loads(datagram[12:]).get("rxpk", [])
        elif datagram[3] == 2:
            assert len(datagram) == 12
            self.peer = sender
            self.socket.sendto(datagram[:3] + b"\x04", sender)
        else:
            assert datagram[1:4] == b"\xbe\xef\x05"
            self._tx_acks.append(json.loads(datagram[12:])["txpk_ack"]["error"])
