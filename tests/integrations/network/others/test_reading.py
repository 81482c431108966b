"""The samples all hold the frame of the GD-20-W manual's example 3.2.1."""

import copy
import json
from datetime import UTC, datetime

import pytest

from integrations.network.bodies import detect_server_kind, read_body, split_messages
from integrations.network.events import Heard, Ignored, MalformedEvent, Uplink
from integrations.scripts.naming import leaves
from tests.support.bodies import OTHERS, other, sample

FRAME = "0104001254012135041754"


def read(kind, message, **options):
    return read_body(kind, json.dumps(message).encode(), None, **options)


@pytest.mark.parametrize("name", OTHERS)
def test_each_sample(name):
    kind, body = name.partition("-")[0], json.dumps(sample(f"other/{name}")).encode()
    (uplink,) = [read_body(kind, message, None) for message in split_messages(kind, body)]
    assert (uplink.sender.server, detect_server_kind(body), uplink.sender.dev_eui[:-1]) == (
        kind,
        kind,
        "70b3d5e75e00b00",
    )
    assert (uplink.payload.hex(), uplink.f_port, uplink.f_cnt, uplink.warnings) == (FRAME, 1, 7, ())
    assert (uplink.time, uplink.encrypted) == (datetime(2026, 12, 1, 10, tzinfo=UTC), False)
    assert (uplink.radio["rssi"], uplink.radio["snr"]) == (-70, 9.5)
    assert uplink.radio.get("frequency_hz") == (None if kind in ("netmore", "kerlink") else 868_100_000)
    assert uplink.radio.get("spreading_factor") == (None if kind == "rak" else 7)


@pytest.mark.parametrize("name", OTHERS)
def test_an_invalid_value_affects_only_its_own_field_or_is_rejected(name):
    kind, whole = name.partition("-")[0], other(name)
    paths = {tuple(path.split(".")[:depth]) for path, _ in leaves(whole) for depth in range(1, 6)}
    for path in paths:
        for invalid in (None, "", "junk!", -1, 1e300, True, [], [1], {"a": 1}):
            message = holder = copy.deepcopy(whole)
            *parents, key = (int(part) if part.isdecimal() else part for part in path)
            for parent in parents:
                holder = holder[parent]
            holder[key] = invalid
            try:
                event = read(kind, message)
            except MalformedEvent:
                assert not {"time", "Time", "ts", "timestamp", "rssi", "Rssi", "rxInfo", "txInfo"} & {*path}
            else:
                if isinstance(event, Uplink) and key not in ("data_encode", "encodingType"):
                    assert event.payload.hex() == FRAME, (path, invalid)


def test_thingparks_numbers_may_be_text_and_it_lists_its_gateways():
    lrrs = {
        "Lrr": [
            {"Lrrid": "10000001", "LrrRSSI": "-100.000000", "LrrSNR": "1.0"},
            {"Lrrid": "10000002", "LrrRSSI": "-80", "LrrSNR": "5"},
        ]
    }
    inner = other("thingpark")["DevEUI_uplink"] | {"FPort": "2", "FCntUp": "9", "SpFact": "12", "Lrrs": lrrs}
    uplink = read("thingpark", {"DevEUI_uplink": inner})
    assert (uplink.f_port, uplink.f_cnt, uplink.radio["spreading_factor"], uplink.radio["gateway"]) == (
        2,
        9,
        12,
        "10000002",
    )


def test_alternative_field_names_and_encodings():
    aws = other("aws")
    aws["WirelessMetadata"]["LoRaWAN"]["Fport"] = aws["WirelessMetadata"]["LoRaWAN"].pop("FPort")
    assert read("aws", aws).f_port == 1
    assert (
        read("kerlink", other("kerlink") | {"encodingType": "BASE64", "payload": "AQI="}).payload == b"\1\2"
    )
    assert read("milesight", other("milesight") | {"time": None}).time.hour == 10


def test_ciphertext_is_marked():
    assert read("loriot", other("loriot") | {"data": None, "encdata": "a1b2"}).encrypted
    assert read("kerlink", other("kerlink") | {"encrypted": True}).encrypted


def test_messages_without_a_frame():
    assert isinstance(read("loriot", other("loriot") | {"cmd": "txd"}), Ignored)
    assert isinstance(read("thingpark", {"DevEUI_location": {}}), Ignored)
    assert isinstance(read("multitech", other("multitech") | {"port": 0}), Heard)
    with pytest.raises(MalformedEvent, match="raw frames, not decoded"):
        read("milesight", {"devEUI": "70b3d5e75e00b003", "temperature": 21})


@pytest.mark.parametrize(
    ("fields", "encoding", "payload", "has_warning"),
    [
        ({"data": FRAME}, None, FRAME, False),
        ({"data": "01040012"}, None, "01040012", True),
        ({"data": "AAAA"}, None, "000000", True),
        ({"data": "0104"}, "hex", "0104", False),
        ({"data": "0104", "encodeHex": True}, None, "0104", False),
        ({"data": "01040012"}, "base64", "d35d38d34d76", False),
    ],
)
def test_multitechs_hex_is_not_silently_read_as_base64(fields, encoding, payload, has_warning):
    uplink = read("multitech", other("multitech") | fields, encoding=encoding)
    assert (uplink.payload.hex(), bool(uplink.warnings)) == (payload, has_warning)
