"""Build frames.

Fields that are given are kept, and checked as far as the keys allow. The other fields are computed.
"""

from codec import schema
from codec.base import CodecError, Encoded, Json
from codec.lorawan import counters, crypto
from codec.lorawan.decoding import check_size, decode_frame, port_faults
from codec.lorawan.frames import ACCEPT_FIELDS, CF_LIST, CF_LIST_CHANNELS, DIRECTIONS, FRAME, MHDR, MIC_BYTES
from codec.lorawan.messages import MESSAGES, Message
from codec.lorawan.session import Session, payload_key_name, port_fault
from codec.validation import validated_by_tag

_BLANK_MIC = bytes(MIC_BYTES).hex()


def encode_frame(data: Json, session: Session) -> Encoded:
    fields = validated_by_tag("type", MESSAGES, data).model_dump()
    if fields["direction"] not in (None, DIRECTIONS.get(fields["type"])):
        raise CodecError(f"direction: disagrees with the type {fields['type']}; leave it out")
    warnings: list[str] = []
    match fields["type"]:
        case "proprietary":
            frame = _build(fields)
        case "join_request":
            frame = _join_request(fields, session, warnings)
        case "join_accept":
            given_keys = {name for name, value in data.items() if value is not None}
            frame = _join_accept(fields, given_keys, session, warnings)
        case _:
            frame = _data_frame(fields, session, warnings)
    return Encoded(frame, warnings)


def _build(fields: Json) -> bytes:
    frame = schema.build(FRAME, {**fields, "mic": fields.get("mic") or _BLANK_MIC})
    check_size(frame)
    return frame


def _fill_in(fields: Json, name: str, computed: str, source: str) -> None:
    """Set a raw field to its computed value. Raise CodecError if it was given with another value."""
    if fields[name] not in (None, computed):
        raise CodecError(f"{name}: disagrees with {source}; leave out {name} to have it computed")
    fields[name] = computed


def _report_bad_mic(fields: Json, key_name: str, warnings: list[str]) -> None:
    """Warn about a wrong MIC, or raise CodecError if the frame was decoded with a valid one.

    A frame that was never valid is rebuilt as it was received. One that was valid must have been edited.
    """
    fault = f"mic: does not fit the frame and context.{key_name}; leave out mic to have it computed"
    if fields["mic_valid"]:
        raise CodecError(fault)
    warnings.append(fault)


def _unchecked_warning(what: str, needs: str) -> str:
    return f"{what} was sent as given; without context.{needs} it cannot be checked against the other fields"


def _join_request(fields: Json, session: Session, warnings: list[str]) -> bytes:
    frame = _build(fields)
    if fields["mic"] is None:
        return crypto.signed(session.key_for("app_key", "compute the MIC"), frame)
    if "app_key" not in session.keys:
        warnings.append(_unchecked_warning("mic", "app_key"))
    elif not crypto.is_mic_valid(session.keys["app_key"], frame):
        _report_bad_mic(fields, "app_key", warnings)
    return frame


def _join_accept(fields: Json, given_keys: set[str], session: Session, warnings: list[str]) -> bytes:
    has_content = bool(given_keys - {*Message.model_fields, "encrypted", "mic_valid"})
    if has_content or fields["encrypted"] is None:
        plain = _plain_accept(fields)
        if fields["encrypted"] is None or "app_key" in session.keys:
            _sign_and_encrypt_accept(plain, fields, session.key_for("app_key", "encrypt a join accept"))
    frame = _build(fields)
    if "app_key" not in session.keys:
        warnings.append(_unchecked_warning("encrypted", "app_key"))
        return frame
    reread = decode_frame(frame, session).data
    if not reread["mic_valid"]:
        warnings.append("encrypted: its MIC does not fit context.app_key")
    for name, derived in (reread.get("session_keys") or {}).items():
        if derived and (fields["session_keys"] or {}).get(name) not in (None, derived):
            raise CodecError(f"session_keys.{name}: is not what this join gives; leave out session_keys")
    return frame


def _plain_accept(fields: Json) -> bytes:
    if missing := [name for name in ("app_nonce", "net_id", "dev_addr") if fields[name] is None]:
        raise CodecError(*(f"{name}: is required" for name in missing))
    if fields["frequencies_hz"] is not None:
        channels = (fields["frequencies_hz"] + [0] * CF_LIST_CHANNELS)[:CF_LIST_CHANNELS]
        _fill_in(
            fields, "cf_list", schema.build(CF_LIST, {"frequencies_hz": channels}).hex(), "frequencies_hz"
        )
    return schema.build(ACCEPT_FIELDS, {**fields, "mic": _BLANK_MIC})


def _sign_and_encrypt_accept(plain: bytes, fields: Json, app_key: bytes) -> None:
    mhdr = schema.build(MHDR, fields)
    plain = crypto.signed(app_key, mhdr + plain).removeprefix(mhdr)
    source = "the other fields and context.app_key"
    _fill_in(fields, "mic", plain[-MIC_BYTES:].hex(), source)
    _fill_in(fields, "encrypted", crypto.encrypt_join_accept(app_key, plain).hex(), source)


def _data_frame(fields: Json, session: Session, warnings: list[str]) -> bytes:
    _fill_in_counter(fields, session)
    _fill_in_plaintext(fields, session, warnings)
    if fields["f_port"] is None and (fields["plaintext"] or fields["frm_payload"]):
        raise CodecError("f_port: is required with a payload")
    faults = port_faults(fields)
    if faults and fields["mic"] is None:
        raise CodecError(*faults)
    warnings.extend(faults)
    _fill_in_ciphertext(fields, session, warnings)

    counter, sent = fields["f_cnt"], fields["f_cnt"] % counters.ROLLOVER
    frame = _build({**fields, "f_cnt": sent, "frm_payload": fields["frm_payload"] or ""})
    if fields["mic"] is None:
        key = session.key_for("nwk_s_key", "compute the MIC")
        return crypto.signed(key, frame, crypto.mic_prefix(frame, fields, counter))
    if "nwk_s_key" not in session.keys:
        warnings.append(_unchecked_warning("mic", "nwk_s_key"))
        return frame
    # A frame that was decoded without its key shows only the low half of its counter.
    others = () if fields["mic_valid"] else counters.candidates(sent, session.expected_f_cnt)
    if crypto.find_counter(session.keys["nwk_s_key"], frame, fields, [counter, *others]) is None:
        _report_bad_mic(fields, "nwk_s_key", warnings)
    return frame


def _fill_in_counter(fields: Json, session: Session) -> None:
    counter, expected = fields["f_cnt"], session.expected_f_cnt
    if counter is None:
        if expected is None:
            raise CodecError("f_cnt: is required, here or in the context")
        fields["f_cnt"] = expected
    elif fields["mic"] is None and expected is not None:
        received_as = counters.candidates(counter % counters.ROLLOVER, expected)[0]
        if received_as != counter:
            raise CodecError(f"f_cnt: with context.f_cnt it would be read as {received_as}; give all 32 bits")


def _fill_in_plaintext(fields: Json, session: Session, warnings: list[str]) -> None:
    if fields["decoded"] is None:
        return
    if (application := session.application) is None:
        if fields["plaintext"] is None and fields["frm_payload"] is None:
            raise CodecError("context.codec: is required to build decoded")
        warnings.append("decoded was ignored; without context.codec it cannot be checked against the payload")
        return
    if fields["f_port"] is None:
        fields["f_port"] = application.f_port
    if fault := port_fault(application, fields["f_port"]):
        raise CodecError(f"f_port: {fault}")
    direction = DIRECTIONS[fields["type"]]
    try:
        # A text protocol can write one message in several ways, so the frame's own text must be kept.
        if fields["plaintext"] is not None and _plaintext_matches_decoded(fields, session):
            return
        inner = application.encode(fields["decoded"], direction, session.context)
    except CodecError as error:
        raise error.prefixed("decoded") from error
    _fill_in(fields, "plaintext", inner.payload.hex(), "decoded")
    warnings.extend(f"{application.name}: {warning}" for warning in inner.warnings)


def _plaintext_matches_decoded(fields: Json, session: Session) -> bool:
    """Return whether `plaintext` decodes to exactly `decoded`."""
    plaintext, direction = bytes.fromhex(fields["plaintext"]), DIRECTIONS[fields["type"]]
    try:
        read = session.application and session.application.decode(plaintext, direction, session.context).data
    except CodecError:
        return False
    return bool(read == fields["decoded"])


def _fill_in_ciphertext(fields: Json, session: Session, warnings: list[str]) -> None:
    if fields["plaintext"] is None:
        return
    plaintext, name = bytes.fromhex(fields["plaintext"]), payload_key_name(fields["f_port"])
    if fields["frm_payload"] is not None and len(fields["frm_payload"]) != len(fields["plaintext"]):
        raise CodecError("frm_payload: differs from plaintext in length; leave it out to have it computed")
    if not plaintext:
        return
    if fields["frm_payload"] is not None and name not in session.keys:
        warnings.append(_unchecked_warning("frm_payload", name))
        return
    ciphertext = crypto.crypt_payload(session.key_for(name, "encrypt the plaintext"), plaintext, fields)
    _fill_in(fields, "frm_payload", ciphertext.hex(), f"plaintext, f_cnt and context.{name}")
