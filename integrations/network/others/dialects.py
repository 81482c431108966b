"""The uplink format ("dialect") of each server: where in a message each part of an uplink is.

A path consists of keys joined by dots. `|` separates alternative paths.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from integrations.network.events import ServerKind
from integrations.network.fields import Milliseconds, Seconds, Time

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
    #: The prefix of the keys that mark a message without a frame.
    other_messages: str | None = None


def _prefixed(root: str, **paths: str) -> dict[str, str]:
    return {
        part: "|".join(f"{root}.{alternative}" for alternative in path.split("|"))
        for part, path in paths.items()
    }


#: The paths that RAK and Milesight share. Both servers derive from an early ChirpStack.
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
        other_messages="DevEUI_",
    ),
    "loriot": Dialect(
        "Loriot",
        {
            "command": "cmd",
            "dev_eui": "EUI",
            "payload": "data",
            "ciphertext": "encdata",
            "f_port": "port",
            "f_cnt": "fcnt",
            "time": "ts",
            "rssi": "rssi",
            "snr": "snr",
            "frequency": "freq",
            "modulation": "dr",
        },
        "hex",
        Milliseconds,
        marks=("EUI",),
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
    ),
    "multitech": Dialect(
        "Multitech",
        {
            "dev_eui": "deveui",
            "payload": "data",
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
    ),
    "rak": Dialect(
        "RAK WisGate",
        _GATEWAY | {"time": "timestamp", "data_rate": "txInfo.dr"},
        "base64",
        Seconds,
        reception={"id": "gatewayID", "rssi": "rssi", "snr": "loRaSNR"},
        marks=("data_encode", "timestamp"),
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
        marks=("rxInfo.0.mac",),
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
    """Return the built-in gateway server that sent a message which looks like ChirpStack v3's, or None."""
    return dialect_of(message) if "devEUI" in message and "deviceInfo" not in message else None
