"""`fieldcodec import` with what the servers give out about their own devices and events."""

import json
from contextlib import closing
from itertools import islice

import pytest
from chirpstack_api import api

from integrations.simulators.gateway import RadioSensor
from integrations.simulators.gd20w import SimulatedGd20w
from tests.interop.site import DEV_EUI, SERVERS
from tests.support.process import run
from tests.support.waiting import until

CHIRPSTACK, TTN = SERVERS


def introduce(site):
    site.server.add_device(DEV_EUI, name="bay-1")
    until(RadioSensor(SimulatedGd20w(), site.device()).join)


def import_twice(site, path, text):
    path.write_text(text)
    site.start()
    for _ in range(2):
        result = run("import", *site.process.store, "--codec", "gd20w", path)
        assert result.returncode == 0, result.stdout + result.stderr


def assert_history(site):
    assert sorted(event["fCnt"] for event in site.view.events()) == [0, 1, 2]
    until(lambda: site.view.state()["readings"][0]["value"] == 6)


@pytest.mark.parametrize("setup", [CHIRPSTACK], ids=str)
def test_chirpstacks_download_of_a_devices_events(site, server, tmp_path):
    introduce(site)
    with server.channel() as channel:
        request = api.StreamDeviceEventsRequest(dev_eui=DEV_EUI)
        stream = api.InternalServiceStub(channel).StreamDeviceEvents(
            request, metadata=server.authorization, timeout=30
        )
        # The join, three uplinks and the status. The web interface saves their bodies, the newest first.
        bodies = [json.loads(item.body) for item in islice(stream, 5)]
    import_twice(site, tmp_path / "log.json", json.dumps(bodies[::-1], indent=4))
    assert_history(site)


@pytest.mark.parametrize("setup", [TTN], ids=str)
def test_the_things_stacks_event_stream(site, server, tmp_path):
    request = {"identifiers": [{"application_ids": {"application_id": server.application_id}}]}
    lines = []
    with closing(server.request("POST", "/api/v3/events", request, stream=True)) as response:
        introduce(site)
        for line in response.iter_lines(chunk_size=None):
            lines.append(line.decode())
            if sum('"as.up.data.forward"' in line for line in lines) == 3:
                break
    import_twice(site, tmp_path / "events.json", "\n".join(lines))
    assert_history(site)


@pytest.mark.parametrize("setup", [TTN], ids=str)
def test_the_things_stacks_list_of_devices(site, server, tmp_path):
    server.add_device(DEV_EUI, name="bay-1")
    devices = server.call("GET", f"/api/v3/applications/{server.application_id}/devices?field_mask=name")
    import_twice(site, tmp_path / "devices.json", json.dumps(devices["end_devices"], indent=2))
    assert site.view.device()["name"] == "bay-1"
