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
from integrations.network.others.dialects import DIALECTS, Dialect, Encoding, value_at
from integrations.network.radio import Reception, describe_radio

_ENCODINGS: dict[str, Encoding] = {"hex": "hex", "hexa": "hex", "hexstring": "hex", "base64": "base64"}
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
    "command": Text | None,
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
    parts, warnings = _parts(dialect, message)
    sender = Sender(kind, parts["dev_eui"], parts["application_id"], parts["device_id"], parts["name"])
    time, radio = parts["time"], _radio(parts)
    if event == "join":
        return Join(sender, time, parts["dev_addr"])
    text = parts["payload"] or parts["ciphertext"]
    if parts["f_port"] is None and text:
        raise MalformedEvent(f"{_main_path(dialect, 'f_port')}: is required with a payload")
    if (parts["f_port"], parts["f_cnt"], parts["dev_addr"]) == (None, None, None):
        raise MalformedEvent(
            f"{_main_path(dialect, 'payload')}: missing; have the server pass on raw frames, not decoded ones"
        )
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
    if event not in (None, "up", "rx", "dataUp", "join"):
        return f"{quoted(event or '')} messages carry no frame"
    if "command" in dialect.paths and isinstance(command := value_at(message, dialect.paths["command"]), str):
        return None if command == "rx" else f"{quoted(command)} messages carry no new frame"
    if dialect.other_messages and dialect.marks[0] not in message:
        other = next((key for key in message if key.startswith(dialect.other_messages)), None)
        return other and f"{quoted(other)} messages carry no frame"
    return None


def _parts(dialect: Dialect, message: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    found = {part: value_at(message, path) for part, path in dialect.paths.items()}
    if isinstance(receptions := found.get("receptions"), list):
        found["receptions"] = [
            {key: value_at(reception, path) for key, path in dialect.reception.items()}
            for reception in receptions
        ]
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
