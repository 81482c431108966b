"""What a real ChirpStack and a real The Things Stack sent about a simulated sensor, sent again."""

import pytest

from integrations.network import chirpstack, ttn
from tests.support import recordings
from tests.support.sensor import Sensor, values

KINDS = ["chirpstack", "ttn"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_frames_are_stored_once_and_decoded(api, kind):
    for event in 2 * recordings.load(kind)["events"]:
        api.post(f"/v1/webhooks/{kind}", event["body"], params={"event": event["name"], "codec": "gd20w"})
    sensor = Sensor(api, recordings.DEV_EUI)
    events = sensor.events()
    assert [event["type"] for event in events] == [
        *("identification", "extended_identification", "data", "data", "config_status"),
        *3 * ["data"],
    ]
    assert values(events[-1])[:3] == [(6, "bar"), (120_020, "Pa"), (20, "°C")]
    assert events[-1]["radio"].items() >= {"rssi": -71, "snr": 9.5, "spreading_factor": 10}.items()
    assert not any(event["late"] or event["warnings"] for event in events)
    assert sensor.device()["name"] == recordings.NAME


@pytest.mark.parametrize(
    ("kind", "steps"),
    [
        ("chirpstack", "sent acknowledged failed sent failed"),
        ("ttn", "failed failed queued sent acknowledged queued failed queued sent failed retrying"),
    ],
)
def test_the_reports_about_downlinks_are_understood(kind, steps):
    events = [
        ttn.read_message(event["body"])
        if kind == "ttn"
        else chirpstack.read_message(event["name"], event["body"])
        for event in recordings.load(kind)["events"]
    ]
    reports = [event for event in events if hasattr(event, "step")]
    assert sorted(report.step for report in reports) == sorted(steps.split())
    assert all(report.reference for report in reports)
