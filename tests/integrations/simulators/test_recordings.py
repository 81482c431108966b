"""The stand-in network servers, compared with recordings of the real ones."""

import pytest

from integrations.simulators.network import KINDS
from tests.support import recordings
from tests.support.recordings import DATA_RATE, DEV_EUI, NAME, TAGS


@pytest.mark.parametrize("kind", KINDS)
def test_a_stand_in_sends_the_same_events_fields_and_statuses(kind, receiver):
    with KINDS[kind]() as network:
        network.tenant = None  # The recorded server is the open-source edition.
        network.listen()
        network.post_to(receiver.url)
        device = network.add(dev_eui=DEV_EUI, name=NAME, tags=TAGS, data_rate=DATA_RATE)

        def uplink(deaf):
            device.faults.lose_downlink = int(deaf)
            network.uplink(device)

        replies = recordings.play(network, receiver, lambda: network.rejoin(device), uplink)
    found = recordings.outline({"replies": replies, "events": recordings.events_in(receiver)})
    assert found == recordings.outline(recordings.load(kind))
