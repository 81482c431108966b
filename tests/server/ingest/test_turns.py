"""Scripts take turns in a backlog."""

from contextlib import closing
from itertools import islice

from server.ingest.redecoding import redecode_backlog
from server.store.stale_events import devices_with_stale_events
from tests.support import bodies
from tests.support.scripts import TANK, TANK_FRAME, decoder

SLOW = decoder("for (var i = 0; i < 2e6; i++) {} return {data: {level: 1}};")


def test_a_quick_script_does_not_wait_for_the_backlog_of_a_slow_one(service, api):
    def store_frames(codec, devices):
        api.ingest_all([bodies.chirpstack_up(TANK_FRAME, dev_eui=eui, f_port=10) for eui in devices], codec)

    def waiting():
        with service.store.read() as connection:
            return devices_with_stale_events(connection)

    api.put("/v1/codecs/slow", {"script": SLOW})
    api.put("/v1/codecs/tank", {"script": TANK})
    slow = {f"{number:016x}" for number in range(1, 101)}
    quick = {f"ff{number:014x}" for number in range(10)}
    store_frames("slow", slow)
    with closing(redecode_backlog(service.store)) as batches:
        next(batches)
        store_frames("tank", quick)
        for _ in islice(batches, 60):
            if not waiting() & quick:
                break
    assert not waiting() & quick
    assert 0 < len(waiting()) < 100
    assert {api.events(eui)[0]["type"] for eui in quick} == {"data"}
