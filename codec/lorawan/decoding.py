"""Decode frames. The headers are always decoded, and the rest as far as the given keys allow."""

from codec import schema
from codec.base import CodecError, Decoded, Json
from codec.lorawan import counters, crypto
from codec.lorawan.frames import (
    ACCEPT_FIELDS,
    CF_LIST,
    DIRECTIONS,
    FRAME,
    MAC_PORT,
    MAX_FRAME_BYTES,
    MHDR,
    TEST_PORT,
)
from codec.lorawan.session import Session, payload_key_name, port_fault

_WRONG_APP_KEY = "the MIC does not fit: the frame is damaged, or context.app_key is not this device's"


def decode_frame(frame: bytes, session: Session) -> Decoded:
    check_size(frame)
    fields = schema.parse(FRAME, frame)
    fields.pop("f_opts_length", None)
    result = Decoded({"type": fields["type"], "direction": DIRECTIONS.get(fields["type"]), **fields})
    _READERS.get(fields["type"], _read_data)(frame, session, result.data, result.warnings)
    if reserved := [name for name in result.data if name.endswith("_reserved")]:
        result.warnings.append(f"bits that LoRaWAN 1.0.x reserves are set: {', '.join(reserved)}")
    return result


def check_size(frame: bytes) -> None:
    if len(frame) > MAX_FRAME_BYTES:
        raise CodecError(f"the frame has {len(frame)} bytes; a LoRaWAN frame holds {MAX_FRAME_BYTES} at most")


def port_faults(header: Json) -> list[str]:
    """Return the reasons why a data frame may not use its port."""
    if header["f_port"] == MAC_PORT and header["f_opts"]:
        return ["f_opts: must be empty on port 0; MAC commands go in one place or the other"]
    if (header["f_port"] or 0) > TEST_PORT:
        return [f"f_port: ports above {TEST_PORT} are reserved"]
    return []


def _frequencies_hz(cf_list: str | None) -> list[int] | None:
    if cf_list is None:
        return None
    channels = schema.parse(CF_LIST, bytes.fromhex(cf_list))
    return None if "kind" in channels else list(channels["frequencies_hz"])


def _read_proprietary(frame: bytes, session: Session, data: Json, warnings: list[str]) -> None:
    warnings.append("a proprietary frame has no standard layout; its bytes are kept in payload")


def _read_join_request(frame: bytes, session: Session, data: Json, warnings: list[str]) -> None:
    key = session.keys.get("app_key")
    data["mic_valid"] = None if key is None else crypto.is_mic_valid(key, frame)
    if not data["mic_valid"]:
        warnings.append(_WRONG_APP_KEY if key else "the MIC was not checked; give context.app_key")


def _read_join_accept(frame: bytes, session: Session, data: Json, warnings: list[str]) -> None:
    data["mic_valid"] = None
    if (key := session.keys.get("app_key")) is None:
        warnings.append("a join accept is encrypted as a whole; give context.app_key")
        return
    plain = crypto.decrypt_join_accept(key, bytes.fromhex(data["encrypted"]))
    data["mic_valid"] = crypto.is_mic_valid(key, frame[: MHDR.sizeof()] + plain)
    if not data["mic_valid"]:
        warnings.append(_WRONG_APP_KEY)
        return
    data.update(schema.parse(ACCEPT_FIELDS, plain))
    data["frequencies_hz"] = _frequencies_hz(data["cf_list"])
    if data["cf_list"] and data["frequencies_hz"] is None:
        warnings.append("cf_list does not end in 00, so it is not read as frequencies")
    data["session_keys"] = _session_keys(key, session, data, warnings)


def _session_keys(app_key: bytes, session: Session, accept: Json, warnings: list[str]) -> Json | None:
    """Derive the session keys of a join accept. A key that equals a given one is replaced by None."""
    dev_nonce = session.dev_nonce()
    if request := session.join_request():
        frame, requested_nonce = request
        if dev_nonce not in (None, requested_nonce):
            raise CodecError("context.dev_nonce: disagrees with context.request; give one of them")
        if not crypto.is_mic_valid(app_key, frame):
            warnings.append("no session keys: the MIC of context.request does not fit context.app_key")
            return None
        dev_nonce = requested_nonce
    if dev_nonce is None:
        warnings.append("for the session keys, give context.request (the join request) or context.dev_nonce")
        return None
    shown: Json = {}
    for name, key in crypto.session_keys(app_key, accept, dev_nonce).items():
        same = next((given for given, value in session.keys.items() if value == key), None)
        shown[name] = None if same else key.hex()
        if same:
            warnings.append(f"session_keys.{name} equals context.{same}, and a given key is never shown")
    return shown


def _read_data(frame: bytes, session: Session, data: Json, warnings: list[str]) -> None:
    warnings.extend(port_faults(data))
    data.update(mic_valid=None, plaintext=None, plaintext_verified=None)
    if session.application:
        data["decoded"] = None
    _check_mic(frame, session, data, warnings)
    if data["mic_valid"] is not False and data["f_port"] is not None:
        _decrypt(session, data, warnings)
    if data["plaintext"]:
        _decode_application_payload(session, data, warnings)


def _check_mic(frame: bytes, session: Session, data: Json, warnings: list[str]) -> None:
    candidates = counters.candidates(data["f_cnt"], session.expected_f_cnt)
    if (key := session.keys.get("nwk_s_key")) is None:
        data["f_cnt"] = candidates[0]
        warnings.append("the MIC was not checked; give context.nwk_s_key")
        return
    counter = crypto.find_counter(key, frame, data, candidates)
    data["mic_valid"] = counter is not None
    if counter is not None:
        data["f_cnt"] = counter
        return
    if session.expected_f_cnt is None:
        tried, cause = f"any counter below {candidates.stop}", "the counter is higher (give context.f_cnt)"
    else:
        tried, cause = f"counter {candidates[0]}", "context.f_cnt is wrong (leave it out to search)"
    warnings.append(
        f"the MIC does not fit with {tried}, so nothing was decrypted: the frame is damaged, "
        f"context.nwk_s_key is not this session's, or {cause}"
    )


def _decrypt(session: Session, data: Json, warnings: list[str]) -> None:
    name = payload_key_name(data["f_port"])
    if name not in session.keys:
        if data["frm_payload"]:
            warnings.append(f"the payload is encrypted; give context.{name}")
        return
    data["plaintext"] = crypto.crypt_payload(
        session.keys[name], bytes.fromhex(data["frm_payload"]), data
    ).hex()
    data["plaintext_verified"] = bool(data["mic_valid"])
    if not data["mic_valid"]:
        warnings.append(
            f"the plaintext is unverified: it is right only if the frame is intact "
            f"and its 32-bit counter is {data['f_cnt']}"
        )


def _decode_application_payload(session: Session, data: Json, warnings: list[str]) -> None:
    """Decode the plaintext with the application's codec, if the context names one."""
    if (application := session.application) is None:
        return
    if fault := port_fault(application, data["f_port"]):
        warnings.append(f"the plaintext on port {data['f_port']} was not decoded: {fault}")
        return
    try:
        inner = application.decode(bytes.fromhex(data["plaintext"]), data["direction"], session.context)
    except CodecError as error:
        warnings.append(
            f"{application.name} cannot decode the plaintext (no MIC reveals a wrong app_s_key): {error}"
        )
        return
    data["decoded"] = inner.data
    warnings.extend(f"{application.name}: {warning}" for warning in inner.warnings)


_READERS = {
    "join_request": _read_join_request,
    "join_accept": _read_join_accept,
    "proprietary": _read_proprietary,
}
