"""A link's reports wait in one replica's spool while another replica takes the link over."""

from datetime import timedelta
from itertools import combinations

import pytest

from integrations.bridge.host import Introduction, Presence, Reading
from server.base import clock
from server.ingest.links.reports import Turnover, commit_reports
from tests.support.sizes import postgresql_only_at_full_size

MAP = "name,table,address,type,access\nflow,input,0,uint16,r\n"
REQUEST = bytes.fromhex("0001 0000 0006 01 04 0000 0001")
REPLY = bytes.fromhex("0001 0000 0005 01 04 02")
LIMIT = {"name": "flow", "below": 40, "for_s": 15}


def reports_of(meter, value, time):
    """Return what a link reports of one poll. A value of None means that there was no reply."""
    if value is None:
        return [Presence(meter, time, "no reply")]
    return [Reading(meter, REPLY + value.to_bytes(2), time, REQUEST), Presence(meter, time, None)]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([10, None, 10, 50], []),
        ([50, 10, None, 10, 10, 50], [(30, 50)]),
        ([10, 10, None, 10, 50], [(0, 40)]),
        ([10, None, 10, None, 10, 50], []),
        ([10, None, 10, 10, 10], [(20, None)]),
    ],
)
@postgresql_only_at_full_size
def test_a_poll_without_a_reply_interrupts_a_delay_even_if_it_is_stored_late(service, api, values, expected):
    """The meter is polled every 10 s. `expected` has the start and end of each alarm, in seconds."""
    start = clock.to_datetime(clock.now()).replace(microsecond=0) - timedelta(seconds=10 * len(values) - 5)

    def commit(link, reports, is_late=False):
        with service.store.write() as connection:
            commit_reports(connection, link, reports, clock.now(), is_late)

    def seconds(text):
        return text and (clock.parse(text) - clock.from_datetime(start)) / clock.SECOND

    for outage, takeover in combinations(range(1, len(values)), 2):
        meter = f"meter-{outage}-{takeover}"
        polls = [
            reports_of(meter, value, start + timedelta(seconds=10 * index))
            for index, value in enumerate(values)
        ]
        commit(meter, [Introduction(meter, "modbus", "modbus-tcp", {"map": MAP})])
        api.put(f"/v1/devices/{meter}", {"limits": [LIMIT]})
        for reports in [*polls[:outage], [Turnover(has_started=True)], *polls[takeover:]]:
            commit(meter, reports)
        commit(meter, [report for reports in polls[outage:takeover] for report in reports], is_late=True)
        conditions = api.get("/v1/conditions", params={"device": meter, "kind": "limit"})["conditions"]
        upheld = [found for found in conditions if not (found["cleared"] or {}).get("withdrawn")]
        alarms = [(seconds(found["raised_at"]), seconds(found["cleared_at"])) for found in upheld]
        assert alarms == expected, (outage, takeover)
