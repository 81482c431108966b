"""The expected requests are taken from the vendors' documentation and public clients."""

import hashlib
import hmac
import json
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qsl, unquote, urlsplit

import pytest
from botocore.session import get_session
from botocore.validate import validate_parameters
from pydantic import ValidationError

from integrations.network.delivery import Outage, Packet, Refused
from integrations.network.events import Sender
from integrations.network.others.calls import thingpark_query
from integrations.network.server import NetworkServer
from integrations.network.settings import NetworkServerSettings

EUI = "70b3d5e75e00b001"
KEY = {"api_key": "S3cretKey", "application_id": "BE7A0001"}
LOGIN = {"api_username": "me", "api_password": "s3cret word"}


def route_to(receiver, kind, path="", **keys):
    return NetworkServer(
        NetworkServerSettings(name="a", kind=kind, api_url=receiver.url + path, **keys)
    ).route


def send(route, device_id="0000-01"):
    to = Sender("aws", EUI, device_id=device_id)
    route.enqueue(Packet(to, b"\x01\xab", 5, "ref", datetime.now(UTC) + timedelta(hours=1)))


def test_thingparks_token_is_that_of_kpns_example():
    fields = {
        "DevEUI": "000000000F1D8693",
        "FPort": 1,
        "Payload": "00",
        "AS_ID": "app1.sample.com",
        "Time": "2016-01-11T14:28:00.333+02:00",
    }
    query = thingpark_query(fields, "46ab678cd45df4a4e4b375Eacd096acc")
    assert query.endswith(
        "14%3A28%3A00.333%2B02%3A00&Token=63a4ec6532937c9bcba109a75f731d6dc192c9df662dee56757634a8a6dc3f4c"
    )


@pytest.mark.parametrize("path", ["", "/thingpark/lrc/rest", "/thingpark/lrc/rest/downlink"])
def test_thingpark(receiver, path):
    receiver.answer = (200, {}, b"<html><body>Request queued by LRC</body></html>")
    send(route_to(receiver, "thingpark", path, **KEY))
    signed, _, token = receiver.requests[0][0].partition("&Token=")
    assert signed.startswith(
        f"/thingpark/lrc/rest/downlink?DevEUI={EUI.upper()}&FPort=5&Payload=01ab&AS_ID=BE7A0001&Time="
    )
    assert token == hashlib.sha256(f"{unquote(signed.partition('?')[2])}s3cretkey".encode()).hexdigest()


def test_loriot(receiver):
    send(route_to(receiver, "loriot", **KEY))
    ((path, headers, body),) = receiver.requests
    assert (path, headers["Authorization"]) == ("/1/rest", "Bearer S3cretKey")
    assert json.loads(body) == {
        "cmd": "tx",
        "EUI": EUI.upper(),
        "port": 5,
        "confirmed": True,
        "data": "01ab",
        "appid": "BE7A0001",
    }


@pytest.mark.parametrize("device_id", [None, "../other", "a?b=c"])
def test_an_unusable_address_is_never_posted_to(receiver, device_id):
    route = route_to(receiver, "aws", region="eu-west-1", **LOGIN)
    with pytest.raises(Refused, match="has not reported its own ID of the device"):
        send(route, device_id)
    assert receiver.requests == []


def test_the_aws_request_matches_botocores_model_and_is_signed(receiver):
    send(route_to(receiver, "aws", region="eu-west-1", **LOGIN))
    ((path, headers, body),) = receiver.requests
    operation = get_session().get_service_model("iotwireless").operation_model("SendDataToWirelessDevice")
    validate_parameters(json.loads(body) | {"Id": "0000-01"}, operation.input_shape)
    assert (path, json.loads(body)["PayloadData"]) == (
        operation.http["requestUri"].format(Id="0000-01"),
        "Aas=",
    )

    # Signature Version 4, over the request as it arrived.
    fields = dict(part.strip().split("=") for part in headers["Authorization"].partition(" ")[2].split(","))
    scope = f"{headers['X-Amz-Date'][:8]}/eu-west-1/iotwireless/aws4_request"
    lines = "".join(f"{name}:{headers[name]}\n" for name in fields["SignedHeaders"].split(";"))
    canonical = f"POST\n{path}\n\n{lines}\n{fields['SignedHeaders']}\n{hashlib.sha256(body).hexdigest()}"
    key = b"AWS4s3cret word"
    for part in [
        *scope.split("/"),
        f"AWS4-HMAC-SHA256\n{headers['X-Amz-Date']}\n{scope}\n{hashlib.sha256(canonical.encode()).hexdigest()}",
    ]:
        key = hmac.digest(key, part.encode(), "sha256")
    assert (fields["Credential"], fields["Signature"]) == (f"me/{scope}", key.hex())


def test_kerlink_logs_in_again_when_its_token_has_expired(receiver):
    answers = iter([(201, b'{"token": "t1"}'), (201, b""), (401, b""), (201, b'{"token": "t2"}'), (201, b"")])
    receiver.choose = lambda *_: ((answer := next(answers))[0], {}, answer[1])
    route = route_to(receiver, "kerlink", "/gms", **LOGIN)
    send(route)
    send(route)
    login, *_, (path, headers, body) = receiver.requests
    assert (login[0], json.loads(login[2])) == (
        "/gms/application/login",
        {"login": "me", "password": "s3cret word"},
    )
    assert (path, headers["Authorization"]) == ("/gms/application/dataDown", "Bearer t2")
    assert json.loads(body) == {
        "endDevice": {"devEui": EUI.upper()},
        "fPort": 5,
        "confirmed": True,
        "contentType": "HEXA",
        "payload": "01ab",
    }


@pytest.mark.parametrize(
    ("keys", "path", "header"),
    [
        ({"api_key": "k"}, f"/api/v1/devices/LoRaWAN/{EUI}/LoRaWAN/downlink", ("api-key", "k")),
        (LOGIN, f"/rest/net/sensors/{EUI}/downlink", ("Authorization", "Bearer t")),
    ],
)
def test_netmore(receiver, keys, path, header):
    receiver.answer = (200, {}, b'{"token": "t"}')
    send(route_to(receiver, "netmore", **keys))
    url, headers, _ = receiver.requests[-1]
    assert (urlsplit(url).path, headers[header[0]]) == (path, header[1])
    assert dict(parse_qsl(urlsplit(url).query)).items() >= {"fPort": "5", "payloadHex": "01ab"}.items()


@pytest.mark.parametrize(
    ("status", "body", "fault"),
    [
        (350, b"<html><body>Invalid DevEUI S3cretKey</body></html>", Refused),
        (200, b"<html><body>Invalid DevEUI</body></html>", Refused),
        (200, b'{"cmd": "tx", "error": "Invalid DevEUI"}', Refused),
        (503, b"Invalid DevEUI", Outage),
    ],
)
def test_a_refusal_has_its_cause_and_no_secret(receiver, status, body, fault):
    receiver.answer = (status, {}, body)
    with pytest.raises(fault, match="Invalid DevEUI") as caught:
        send(route_to(receiver, "loriot", **KEY))
    assert "S3cret" not in str(caught.value)


@pytest.mark.parametrize(
    ("kind", "keys", "fault"),
    [
        ("loriot", {"api_url": "http://a", "api_key": "k"}, "application_id: is required"),
        ("aws", {"api_url": "http://a", **LOGIN}, "region: is required"),
        ("rak", {"api_url": "http://a"}, "go by mqtt_url"),
        ("kerlink", {"mqtt_url": "mqtt://a"}, "webhook only"),
        ("milesight", {"mqtt_url": "mqtt://a"}, "mqtt_uplink_topic: is required"),
        (
            "milesight",
            {"mqtt_url": "mqtt://a", "mqtt_uplink_topic": "a", "mqtt_downlink_topic": "a"},
            "must differ",
        ),
        ("rak", {"mqtt_url": "mqtt://a", "mqtt_downlink_topic": "a/+"}, "each level must be plain"),
        ("rak", {"mqtt_url": "mqtt://a", "mqtt_uplink_topic": "a/{eui}"}, "{dev_eui}"),
    ],
)
def test_invalid_settings_name_the_key(kind, keys, fault):
    with pytest.raises(ValidationError, match=fault):
        NetworkServerSettings(name="a", kind=kind, **keys)
