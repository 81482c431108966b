"""MICs, ciphers and session keys. A `frame` is whole; whatever stands in its MIC's place is ignored."""

import hmac
from collections.abc import Iterable

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

from codec.base import Json
from codec.lorawan.frames import DATA_BLOCK, DIRECTIONS, KEY_BLOCK, MIC_BYTES

KEY_BYTES = 16


def signed(key: bytes, frame: bytes, prefix: bytes = b"") -> bytes:
    """The frame with the right MIC. Joins have no `prefix`."""
    message = frame[:-MIC_BYTES]
    cmac = CMAC(algorithms.AES(key))
    cmac.update(prefix + message)
    return message + cmac.finalize()[:MIC_BYTES]


def mic_fits(key: bytes, frame: bytes, prefix: bytes = b"") -> bool:
    return hmac.compare_digest(frame, signed(key, frame, prefix))


def mic_prefix(frame: bytes, header: Json, f_cnt: int) -> bytes:
    """What a data frame's MIC covers besides the frame."""
    return _block("mic", header, f_cnt, len(frame) - MIC_BYTES)


def fitting_counter(key: bytes, frame: bytes, header: Json, candidates: Iterable[int]) -> int | None:
    """The first 32-bit counter with which the data frame's MIC is right."""
    return next((n for n in candidates if mic_fits(key, frame, mic_prefix(frame, header, n))), None)


def ciphered(key: bytes, payload: bytes, header: Json) -> bytes:
    """Encrypt or decrypt a data frame's payload: the two are the same."""
    count = len(payload) // DATA_BLOCK.sizeof() + 1
    blocks = b"".join(_block("cipher", header, header["f_cnt"], n) for n in range(1, count + 1))
    return bytes(a ^ b for a, b in zip(payload, _encrypted(key, blocks), strict=False))


def opened_accept(app_key: bytes, blocks: bytes) -> bytes:
    """The network sends a join accept *de*crypted, so that a device needs only AES encryption."""
    return _encrypted(app_key, blocks)


def sealed_accept(app_key: bytes, blocks: bytes) -> bytes:
    return _aes(app_key).decryptor().update(blocks)


def session_keys(app_key: bytes, accept: Json, dev_nonce: str) -> dict[str, bytes]:
    return {
        name: _encrypted(app_key, KEY_BLOCK.build({**accept, "key": name, "dev_nonce": dev_nonce}))
        for name in ("nwk_s_key", "app_s_key")
    }


def _block(purpose: str, header: Json, f_cnt: int, number: int) -> bytes:
    sender = {"direction": DIRECTIONS[header["type"]], "dev_addr": header["dev_addr"]}
    return bytes(DATA_BLOCK.build({**sender, "purpose": purpose, "f_cnt": f_cnt, "number": number}))


def _encrypted(key: bytes, blocks: bytes) -> bytes:
    return _aes(key).encryptor().update(blocks)


def _aes(key: bytes) -> Cipher[modes.ECB]:
    return Cipher(algorithms.AES(key), modes.ECB())
