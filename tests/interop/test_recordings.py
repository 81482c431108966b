"""The recordings in tests/samples/recorded/ are what the servers send. With RECORD=1, they are replaced."""

import json
import os

import pytest

from integrations.simulators.gateway import RadioSensor
from integrations.simulators.gd20w import SimulatedGd20w
from tests.interop.site import SERVERS
from tests.support import recordings
from tests.support.recordings import DATA_RATE, DEV_EUI, NAME, TAGS
from tests.support.waiting import until


@pytest.mark.parametrize("setup", SERVERS, ids=str)
def test_the_server_still_sends_what_was_recorded(site, server, gateway, receiver):
    server.set_webhook(receiver.url, "token")
    server.add_device(DEV_EUI, name=NAME, tags=TAGS)
    radio = RadioSensor(SimulatedGd20w(), site.device(data_rate=DATA_RATE))
    hearing = list(gateway.listeners)

    def uplink(deaf):
        gateway.listeners = [] if deaf else hearing
        radio.uplink()

    replies = recordings.play(server, receiver, lambda: until(radio.join), uplink)
    recording = {"replies": replies, "events": recordings.events_in(receiver)}
    if os.environ.get("RECORD"):
        recordings.path_of(server.kind).write_text(json.dumps(recording, indent=1) + "\n", encoding="utf-8")
    assert recordings.outline(recording) == recordings.outline(recordings.load(server.kind))
