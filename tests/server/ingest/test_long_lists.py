"""Long lists in a webhook's body."""

import json

import pytest
from chirpstack_api.integration import UplinkEvent

from integrations.network.others.dialects import DIALECTS

pytestmark = pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
NETMORE = {"devEui": "70b3d5e75e00a001", "sensorType": "other", "payload": "0104001254", "fPort": "1"}


def kept(api):
    return api.get("/v1/unreadable?limit=1000")["unreadable"]


def test_every_route_refuses_a_list_that_is_too_long_and_keeps_it_whole(api):
    for kind in DIALECTS:
        assert (
            "more than 2,000 messages" in api.post(f"/v1/webhooks/{kind}", [{}] * 5000, status=400)["detail"]
        )
    api.post("/v1/webhooks/multitech", [[{}] * 1000, [[{}] * 1001]], status=400)
    for kind in ("chirpstack", "ttn"):
        api.post(f"/v1/webhooks/{kind}", [NETMORE] * 5000, status=400)
    assert [body["bytes"] > 6000 for body in kept(api)] == [True] * (len(DIALECTS) + 3)


def test_a_good_message_is_stored_after_1999_bad_ones_which_are_all_kept(api):
    bad = [{"number": number} for number in range(1999)]
    assert api.post("/v1/webhooks/netmore", [*bad, NETMORE])["outcome"] == "stored"
    rest, *alone = [json.loads(api.get(f"/v1/unreadable/{body['id']}")["text"]) for body in kept(api)]
    assert (alone[::-1], rest) == (bad[:20], bad[20:])


def test_a_frame_with_too_many_gateways_is_stored_with_a_warning(api):
    uplink = UplinkEvent(
        device_info={"dev_eui": "70b3d5e75e00a002"}, data=b"1", f_port=1, rx_info=[{}] * 5000
    )
    headers = {"Content-Type": "application/octet-stream"}
    for reply in (
        api.post("/v1/webhooks/chirpstack?event=up", data=uplink.SerializeToString(), headers=headers),
        api.post("/v1/webhooks/netmore", NETMORE | {"gateways": [{}] * 5000}),
    ):
        assert "4900 left out" in str(api.events(reply["device"])[0]["warnings"])


def test_a_list_on_the_wrong_route_is_kept_in_few_entries(api):
    assert "/v1/webhooks/netmore" in api.post("/v1/webhooks/ttn", [NETMORE] * 2000, status=400)["detail"]
    assert [body["reader"] for body in kept(api)] == ["netmore"] * 21
