"""MICs, encryption and session keys.

A `frame` argument is always a whole frame, including the four bytes for its MIC.
"""

import hmac
from collections.abc import Iterable

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

from codec.base import Json
from codec.lorawan.frames import DATA_BLOCK, DIRECTIONS, KEY_BLOCK, MIC_BYTES

KEY_BYTES = 16


def signed(key: bytes, frame: bytes, prefix: bytes = b"") -> bytes:
    """Return the frame with its last four bytes replaced by the correct MIC. Joins have no `prefix`."""
    message = frame[:-MIC_BYTES]
    cmac = CMAC(algorithms.AES(key))
    cmac.update(prefix + message)
    return message + cmac.finalize()[:MIC_BYTES]


def is_mic_valid(key: bytes, frame: bytes, prefix: bytes = b"") -> bool:
    return hmac.compare_digest(frame, signed(key, frame, prefix))


def mic_prefix(frame: bytes, header: Json, f_cnt: int) -> bytes:
    """Return the block that a data frame's MIC covers in addition to the frame (B0)."""
    return _block("mic", header, f_cnt, len(frame) - MIC_BYTES)


def find_counter(key: bytes, frame: bytes, header: Json, candidates: Iterable[int]) -> int | None:
    """Return the first 32-bit counter for which the data frame's MIC is valid, or None."""
    return next((n for n in candidates if is_mic_valid(key, frame, mic_prefix(frame, header, n))), None)


def crypt_payload(key: bytes, payload: bytes, header: Json) -> bytes:
    """Encrypt or decrypt a data frame's payload. Both are the same operation."""
    count = len(payload) // DATA_BLOCK.sizeof() + 1
    blocks = b"".join(_block("cipher", header, header["f_cnt"], n) for n in range(1, count + 1))
    return bytes(a ^ b for a, b in zip(payload, _encrypted(key, blocks), strict=False))


def decrypt_join_accept(app_key: bytes, blocks: bytes) -> bytes:
    """Decrypt a join accept.

    This uses AES encryption. The network applies AES decryption, so that a device needs only encryption.
    """
    return _encrypted(app_key, blocks)


def encrypt_join_accept(app_key: bytes, blocks: bytes) -> bytes:
    """Encrypt a join accept, which LoRaWAN does with AES decryption."""
    return _aes(app_key).decryptor().update(blocks)


def session_keys(app_key: bytes, accept: Json, dev_nonce: str) -> dict[str, bytes]:
    """Derive `nwk_s_key` and `app_s_key` from a join."""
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
