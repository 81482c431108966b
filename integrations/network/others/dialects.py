"""The uplink format ("dialect") of each server: where in a message each part of an uplink is.

A path consists of keys joined by dots. `|` separates alternative paths.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from integrations.network.events import ServerKind
from integrations.network.fields import Milliseconds, Seconds, Time
from integrations.network.others import notices

Encoding = Literal["hex", "base64"]


@dataclass(frozen=True, eq=False)
class Dialect:
    title: str
    #: The path of each part, by the part's name; see `reading.py`.
    paths: Mapping[str, str]
    #: The payload's encoding, unless the body states one.
    encoding: Encoding
    time_type: Any = Time
    #: Within each of `receptions`, the paths of `id`, `rssi` and `snr`.
    reception: Mapping[str, str] = field(default_factory=dict)
    #: Paths that only this server's bodies have.
    marks: tuple[str, ...] = ()
    #: Returns the name of a message that is not an uplink.
    notice: Callable[[dict[str, Any]], str | None] = lambda _: None
    #: The path at which the server's own decoder puts its result.
    decoded: str | None = None


def _prefixed(root: str, **paths: str) -> dict[str, str]:
    return {
        part: "|".join(f"{root}.{alternative}" for alternative in path.split("|"))
        for part, path in paths.items()
    }


#: These servers derive from an early ChirpStack, so that the bodies of all three look alike.
GATEWAY_KINDS: tuple[ServerKind, ...] = ("rak", "milesight")
#: The paths that they share.
_GATEWAY = {
    "dev_eui": "devEUI",
    "dev_addr": "devAddr",
    "application_id": "applicationID",
    "name": "deviceName",
    "payload": "data",
    "stated_encoding": "data_encode",
    "f_port": "fPort",
    "f_cnt": "fCnt",
    "receptions": "rxInfo",
    "frequency": "txInfo.frequency",
}

DIALECTS: dict[ServerKind, Dialect] = {
    "thingpark": Dialect(
        "ThingPark",
        _prefixed(
            "DevEUI_uplink",
            dev_eui="DevEUI",
            dev_addr="DevAddr",
            payload="payload_hex",
            f_port="FPort",
            f_cnt="FCntUp",
            time="Time",
            rssi="LrrRSSI",
            snr="LrrSNR",
            gateway="Lrrid",
            receptions="Lrrs.Lrr",
            spreading_factor="SpFact",
            frequency="Frequency",
        ),
        "hex",
        reception={"id": "Lrrid", "rssi": "LrrRSSI", "snr": "LrrSNR"},
        marks=("DevEUI_uplink",),
        notice=notices.thingpark_notice,
        decoded="DevEUI_uplink.payload",
    ),
    "loriot": Dialect(
        "Loriot",
        {
            "dev_eui": "EUI",
            "dev_addr": "devaddr",
            "payload": "data",
            "ciphertext": "encdata",
            "f_port": "port",
            "f_cnt": "fcnt",
            "time": "ts",
            "rssi": "rssi",
            "snr": "snr",
            "receptions": "gws",
            "frequency": "freq",
            "modulation": "dr",
        },
        "hex",
        Milliseconds,
        reception={"id": "gweui", "rssi": "rssi", "snr": "snr"},
        marks=("EUI",),
        notice=notices.loriot_notice,
    ),
    "aws": Dialect(
        "AWS IoT Core for LoRaWAN",
        {"payload": "PayloadData", "device_id": "WirelessDeviceId"}
        | _prefixed(
            "WirelessMetadata.LoRaWAN",
            dev_eui="DevEui",
            dev_addr="DevAddr",
            f_port="FPort|Fport",
            f_cnt="FCnt",
            time="Timestamp",
            receptions="Gateways",
            frequency="Frequency",
            spreading_factor="SpreadingFactor",
        ),
        "base64",
        reception={"id": "GatewayEui", "rssi": "Rssi", "snr": "Snr"},
        marks=("WirelessMetadata",),
    ),
    "netmore": Dialect(
        "Netmore",
        {
            "dev_eui": "devEui",
            "payload": "payload",
            "f_port": "fPort",
            "f_cnt": "fCntUp",
            "time": "timestamp",
            "rssi": "rssi",
            "snr": "snr",
            "receptions": "gateways",
            "frequency": "freq",
            "spreading_factor": "spreadingFactor",
        },
        "hex",
        reception={"id": "gwEui|gatewayIdentifier", "rssi": "rssi", "snr": "snr"},
        marks=("devEui",),
    ),
    "kerlink": Dialect(
        "Kerlink Wanesy",
        {
            "dev_eui": "endDevice.devEui",
            "dev_addr": "endDevice.devAddr",
            "payload": "payload",
            "stated_encoding": "encodingType",
            "is_encrypted": "encrypted",
            "f_port": "fPort",
            "f_cnt": "fCntUp",
            "time": "recvTime",
            "receptions": "gwInfo",
            "frequency": "ulFrequency",
            "modulation": "dataRate",
        },
        "hex",
        Milliseconds,
        reception={"id": "gwEui", "rssi": "rssi", "snr": "snr"},
        marks=("endDevice",),
        notice=notices.kerlink_notice,
    ),
    "multitech": Dialect(
        "Multitech",
        {
            "dev_eui": "deveui",
            "dev_addr": "devaddr",
            "payload": "data",
            "stated_encoding": "data-format",
            # This is the name of the gateway's setting. Only a user's own forwarder puts it in a body.
            "is_hex": "encodeHex",
            "f_port": "port",
            "f_cnt": "fcnt",
            "time": "time",
            "rssi": "rssi",
            "snr": "lsnr",
            "gateway": "gweui",
            "frequency": "freq",
            "modulation": "datr",
        },
        "base64",
        marks=("deveui",),
        notice=notices.multitech_notice,
    ),
    "rak": Dialect(
        "RAK WisGate",
        _GATEWAY | {"time": "timestamp", "data_rate": "txInfo.dr"},
        "base64",
        Seconds,
        reception={"id": "gatewayID", "rssi": "rssi", "snr": "loRaSNR"},
        marks=("data_encode", "timestamp"),
        notice=notices.gateway_notice,
        decoded="object",
    ),
    "milesight": Dialect(
        "Milesight",
        _GATEWAY
        | {
            "time": "time|rxInfo.0.time",
            "spreading_factor": "txInfo.dataRate.spreadFactor",
            "bandwidth_khz": "txInfo.dataRate.bandwidth",
        },
        "base64",
        reception={"id": "mac", "rssi": "rssi", "snr": "loRaSNR"},
        marks=("rxInfo.0.mac", "gatewaySN"),
        notice=notices.gateway_notice,
    ),
}


def value_at(message: Any, path: str) -> Any:
    """Return the value at the first of the alternative paths that has one, or None."""
    for alternative in path.split("|"):
        value = message
        for key in alternative.split("."):
            first = value[0] if isinstance(value, list) and value and key == "0" else None
            value = value.get(key) if isinstance(value, dict) else first
        if value is not None:
            return value
    return None


def dialect_of(message: dict[str, Any]) -> ServerKind | None:
    """Return the server whose format the message has, or None."""
    for kind, dialect in DIALECTS.items():
        if value_at(message, dialect.paths["dev_eui"]) and any(
            value_at(message, mark) for mark in dialect.marks
        ):
            return kind
    return None


def gateway_server_of(message: dict[str, Any]) -> ServerKind | None:
    """Return the built-in gateway server that sent what was posted as a ChirpStack v3 uplink, or None."""
    if not fits_gateways(message):
        return None
    # ChirpStack's uplinks have these keys. Milesight's notices and decoded bodies do not.
    is_uplink = any(key in message for key in ("data", "txInfo", "rxInfo"))
    return dialect_of(message) or (None if is_uplink else "milesight")


def fits_gateways(message: dict[str, Any]) -> bool:
    """Return whether the message names its device as RAK and Milesight do."""
    dev_eui = message.get("devEUI")
    return (
        isinstance(dev_eui, str)
        and bool(re.fullmatch("[0-9A-Fa-f:-]{16,23}", dev_eui))
        and "deviceInfo" not in message
    )
