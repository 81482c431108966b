"""Reads an uplink in any of the formats that `dialects.py` describes."""

import re
from functools import cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, create_model

from integrations.network.events import (
    Heard,
    Ignored,
    Join,
    MalformedEvent,
    NetworkEvent,
    Radio,
    Sender,
    ServerKind,
    Uplink,
)
from integrations.network.fields import (
    ESSENTIAL,
    MAX_ENTRIES,
    Counter,
    DataRate,
    Decibels,
    DevAddr,
    Entries,
    Eui,
    Model,
    Port,
    SpreadingFactor,
    Text,
    from_base64,
    network_ids,
    quoted,
)
from integrations.network.others.dialects import DIALECTS, GATEWAY_KINDS, Dialect, Encoding, value_at
from integrations.network.radio import Reception, describe_radio

_ENCODINGS: dict[str, Encoding] = {
    "hex": "hex",
    "hexa": "hex",
    "hexadecimal": "hex",
    "hexstring": "hex",
    "base64": "base64",
}
#: All that RAK's and Milesight's message about a join may hold.
_JOIN_KEYS = {
    "applicationID",
    "applicationName",
    "devAddr",
    "devEUI",
    "deviceID",
    "deviceName",
    "gatewaySN",
    "time",
    "timestamp",
}
_MODULATION = re.compile(r"SF(5|6|7|8|9|10|11|12) ?BW(\d{3})\b")
#: Base64 text matches this by chance at most once in 65,000 times.
_PLAINLY_HEX = re.compile(r"([0-9a-f]{2}){4,}")
_HEX = re.compile(r"([0-9a-fA-F]{2})*")
_WITHOUT_SEPARATORS = BeforeValidator(
    lambda text: re.sub("[-:]", "", text) if isinstance(text, str) else text
)
#: No LoRa band lies below 100 MHz, so a smaller number is in MHz.
_IN_HERTZ = AfterValidator(lambda number: round(number * 1e6 if number < 1e5 else number))
_Id = Annotated[Text, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class _Gateway(Reception):
    id: _Id | None = None
    snr: Decibels | None = None

    @property
    def gateway(self) -> str | None:
        return self.id and self.id.replace("-", "").lower()


_PARTS: dict[str, Any] = {
    "dev_eui": Annotated[Eui, _WITHOUT_SEPARATORS, ESSENTIAL],
    "payload": Annotated[str, ESSENTIAL],
    "ciphertext": Annotated[str, ESSENTIAL],
    "stated_encoding": Annotated[Text, ESSENTIAL],
    "f_port": Port,
    "f_cnt": Counter,
    "is_hex": bool | None,
    "is_encrypted": bool | None,
    "dev_addr": DevAddr | None,
    "application_id": _Id | None,
    "device_id": Text | None,
    "name": Text | None,
    "rssi": Decibels | None,
    "snr": Decibels | None,
    "gateway": _Id | None,
    "receptions": Entries[_Gateway] | None,
    "frequency": Annotated[float, Field(ge=0, lt=2**32), _IN_HERTZ] | None,
    "spreading_factor": SpreadingFactor | None,
    "bandwidth_khz": Annotated[int, Field(ge=0, le=2000)] | None,
    "data_rate": DataRate | None,
    #: Such as "SF7BW125", or a number for FSK.
    "modulation": _Id | None,
}


def read_dialect(
    kind: ServerKind,
    message: dict[str, Any],
    event: str | None = None,
    encoding: Encoding | None = None,
    shape: ServerKind | None = None,
) -> NetworkEvent:
    """Read a message of the server `kind`.

    `event` is the event type from the URL or the topic, and `encoding` is the configured payload encoding.
    `shape` is the server whose format the message has, if that differs from `kind`.
    """
    dialect = DIALECTS[shape or kind]
    if reason := _reason_to_ignore(dialect, message, event):
        return Ignored(reason)
    if event not in ("join", "joined") and _lacks_raw_frame(shape or kind, message):
        raise MalformedEvent(
            f"{_main_path(dialect, 'payload')}: holds no frame; have the server forward raw frames, "
            "not decoded ones, by turning off its decoder (payload codec)"
        )
    parts, warnings = _parts(dialect, message)
    sender = Sender(kind, parts["dev_eui"], parts["application_id"], parts["device_id"], parts["name"])
    time, radio = parts["time"], _radio(parts)
    if event == "join":
        return Join(sender, time, parts["dev_addr"])
    if event == "joined":
        # Multitech dates this with the gateway's local time, marked as UTC, so it cannot order the frames.
        return Heard(sender, None)
    text = parts["payload"] or parts["ciphertext"]
    if parts["f_port"] is None and text:
        raise MalformedEvent(f"{_main_path(dialect, 'f_port')}: is required with a payload")
    if not (parts["f_port"] and text):
        return Heard(sender, time, radio)
    payload = _payload(dialect, text, _encoding(dialect, parts, text, encoding, warnings))
    return Uplink(
        sender,
        time,
        payload,
        parts["f_port"],
        parts["f_cnt"],
        ids=network_ids(dev_addr=parts["dev_addr"]),
        radio=radio,
        encrypted=bool(parts["is_encrypted"] or not parts["payload"]),
        warnings=tuple(warnings),
    )


def _reason_to_ignore(dialect: Dialect, message: dict[str, Any], event: str | None) -> str | None:
    # The body that Multitech documents for `joined` does not name the device.
    is_read = event in (None, "up", "rx", "dataUp", "join") or (event == "joined" and "deveui" in message)
    notice = dialect.notice(message) if is_read else event
    return None if notice is None else f"{quoted(notice)} messages carry no frame"


def _lacks_raw_frame(kind: ServerKind, message: dict[str, Any]) -> bool:
    """Return whether the message has no raw payload, and does not show that the device sent none."""
    dialect = DIALECTS[kind]
    payload, ciphertext, port, counter = (
        value_at(message, dialect.paths[part]) if part in dialect.paths else None
        for part in ("payload", "ciphertext", "f_port", "f_cnt")
    )
    if payload or ciphertext:
        return not isinstance(payload or ciphertext, str)
    if dialect.decoded and value_at(message, dialect.decoded):
        return True
    if port is not None:
        parent, _, key = dialect.paths["payload"].rpartition(".")
        # Port 0 has only MAC commands. On another port, an empty payload is legal if the server says so.
        return port not in (0, "0") and key not in (value_at(message, parent) if parent else message)
    if kind in GATEWAY_KINDS:  # Their frames always have a port, and their decoders may add any key.
        return not ("devAddr" in message and message.keys() <= _JOIN_KEYS)
    return counter is None


def _parts(dialect: Dialect, message: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    found = {part: value_at(message, path) for part, path in dialect.paths.items()}
    if isinstance(receptions := found.get("receptions"), list):
        found["receptions"] = [
            {key: value_at(reception, path) for key, path in dialect.reception.items()}
            for reception in receptions[:MAX_ENTRIES]
        ] + receptions[MAX_ENTRIES:]  # The model only counts these, for its warning.
    read, warnings = _model(dialect).read(
        {_main_path(dialect, part): value for part, value in found.items() if value is not None}
    )
    return dict.fromkeys(_PARTS) | dict(read), warnings


@cache
def _model(dialect: Dialect) -> type[Model]:
    types = _PARTS | {"time": dialect.time_type}
    fields: dict[str, Any] = {
        part: (types[part], Field(... if part == "dev_eui" else None, alias=_main_path(dialect, part)))
        for part in dialect.paths
    }
    return create_model("Parts", __base__=Model, **fields)


def _main_path(dialect: Dialect, part: str) -> str:
    return dialect.paths[part].partition("|")[0]


def _encoding(
    dialect: Dialect, parts: dict[str, Any], text: str, configured: Encoding | None, warnings: list[str]
) -> Encoding:
    if stated := parts["stated_encoding"]:
        if stated.lower() not in _ENCODINGS:
            raise MalformedEvent(
                f"{_main_path(dialect, 'stated_encoding')}: must name hex or base64, not {quoted(stated)}"
            )
        return _ENCODINGS[stated.lower()]
    if parts["is_hex"] is not None:
        return "hex" if parts["is_hex"] else "base64"
    if configured or "is_hex" not in dialect.paths or not _HEX.fullmatch(text):
        return configured or dialect.encoding
    # This server can be set to either encoding, and does not always say which it uses.
    guess: Encoding = "hex" if _PLAINLY_HEX.fullmatch(text) or len(text) % 4 else "base64"
    if len(text) % 4 == 0:
        warnings.append(
            f"the payload could be hex or base64, and was read as {guess}; "
            "say which with ?encoding= in the webhook's URL, or the server's payload_encoding"
        )
    return guess


def _payload(dialect: Dialect, text: str, encoding: Encoding) -> bytes:
    try:
        return bytes.fromhex(text) if encoding == "hex" else from_base64(text)
    except ValueError:
        raise MalformedEvent(f"{_main_path(dialect, 'payload')}: must be {encoding} text") from None


def _radio(parts: dict[str, Any]) -> Radio | None:
    best = _Gateway.model_construct(id=parts["gateway"], rssi=parts["rssi"], snr=parts["snr"])
    modulation = _MODULATION.match(parts["modulation"] or "")
    bandwidth_khz = int(modulation[2]) if modulation else parts["bandwidth_khz"]
    return describe_radio(
        parts["receptions"] or [best],
        frequency_hz=parts["frequency"],
        spreading_factor=int(modulation[1]) if modulation else parts["spreading_factor"],
        bandwidth_hz=bandwidth_khz and bandwidth_khz * 1000,
        data_rate=parts["data_rate"],
    )
