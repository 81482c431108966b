import json

import pytest
from chirpstack_api import integration
from google.protobuf.json_format import ParseDict

from integrations.network import chirpstack, ttn
from tests.support.bodies import EUI, sample

ITEM, LONG_ITEM = "6e2d9b40-c8a1-4735-9f6e-0b1a2c3d4e5f", "f08b3c65-27d9-4e1a-bc40-8d7e6f5a4b39"
CLASSES = {"txack": integration.TxAckEvent, "ack": integration.AckEvent, "log": integration.LogEvent}


@pytest.mark.parametrize(
    ("event", "change", "step", "reference", "words"),
    [
        ("txack", {}, "sent", ITEM, "aa555a0000000101"),
        ("ack", {}, "acknowledged", ITEM, "acknowledged"),
        ("ack", {"acknowledged": False, "deduplicationId": ""}, "failed", ITEM, "did not"),
        ("log", {}, "failed", LONG_ITEM, "item_size 60, max_payload_size 51"),
        ("log", {"code": "EXPIRED"}, "expired", LONG_ITEM, "expired"),
        ("log", {"code": "DOWNLINK_GATEWAY", "context": {}, "description": "A\nB"}, "trouble", None, ": A B"),
    ],
)
def test_chirpstack(event, change, step, reference, words):
    message = sample(f"chirpstack/{event}") | change
    report = chirpstack.read_message(event, message)
    assert (report.step, report.reference, report.sender.dev_eui) == (step, reference, EUI)
    assert words in report.detail
    assert (
        chirpstack.read_event(event, ParseDict(message, CLASSES[event]()).SerializeToString(), True) == report
    )


def test_v3_has_no_reference():
    report = chirpstack.read_message("ack", {"devEUI": EUI, "acknowledged": True, "fCnt": 3})
    assert (report.step, report.reference) == ("acknowledged", None)


@pytest.mark.parametrize(
    ("kind", "step"),
    [
        ("queued", "queued"),
        ("sent", "sent"),
        ("ack", "acknowledged"),
        ("nack", "retrying"),
        ("failed", "failed"),
    ],
)
def test_ttn(kind, step):
    foreign = sample(f"ttn/downlink_{kind}")
    assert ttn.read_message(foreign).reference is None
    ours = json.loads(json.dumps(foreign).replace("example:", "fieldcodec:"))
    report = ttn.read_message(ours)
    assert (report.step, report.reference) == (step, LONG_ITEM if kind == "failed" else ITEM)
    assert (report.sender.application_id, report.sender.device_id) == ("plant-sensors", "sensor-a001")
    assert ttn.read_message(foreign | {"correlation_ids": ours["correlation_ids"]}).reference is None


def test_a_ttn_failure_includes_its_cause():
    detail = ttn.read_message(sample("ttn/downlink_failed")).detail
    assert detail.endswith("length `60` exceeds maximum '51' (application_downlink_too_long)")
