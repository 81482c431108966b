"""Nothing is deleted on the clock's word alone."""

import pytest

from server.base import clock
from server.history.retention import apply_retention, clean_up, prune
from server.history.summary_task import SummaryTask
from server.history.updating import bring_up_to_date
from server.store.histories import progress_of
from server.store.summaries import SPANS, read_summaries, save_summaries
from server.store.tables import summaries
from tests.support import bodies
from tests.support.load import WEBHOOK
from tests.support.sensor import DATA

DAY, HOUR, YEAR = clock.DAY, clock.HOUR, 365 * clock.DAY
START = clock.parse("2026-03-01T06:00:00Z")
DEVICE = "70b3d5e75e00a001"


class Site:
    """A service with one sensor. Its clock is `error` ahead of the true `time`."""

    def __init__(self, service, api):
        self.service, self.api, self.store = service, api, service.store
        self.time, self.error, self.count = START, 0, 0

    def send(self, frames=1, every=DAY, network_error=0):
        for _ in range(frames):
            self.time += every
            self.count += 1
            body = bodies.chirpstack_up(DATA, dev_eui=DEVICE, f_cnt=self.count)
            del body["rxInfo"]  # The gateways have times of their own.
            body["time"] = None if network_error is None else clock.rfc3339(self.time + network_error)
            self.api.chirpstack(body, codec="gd20w")

    def kept(self, days):
        """Run retention, and return the counters of the frames that are left."""
        list(apply_retention(self.store, days))
        return [event["fCnt"] for event in self.api.events(DEVICE)]

    def clean_up(self, retention_days=None):
        list(clean_up(self.store, self.service.spool, retention_days))

    def mark(self):
        with self.store.read() as connection:
            return progress_of(connection, DEVICE).pruned_before

    def readings_by_day(self):
        bring_up_to_date(self.store, DEVICE)
        with self.store.read() as connection:
            days = read_summaries(connection, DEVICE, DAY, 0, START + YEAR)
        return [max(spread.readings for spread in spreads) for spreads in days.values()]


@pytest.fixture
def site(service, api, monkeypatch):
    site = Site(service, api)
    monkeypatch.setattr(clock, "now", lambda: site.time + site.error)
    return site


def test_with_a_right_clock_whole_days_are_deleted(site):
    site.send(20, every=12 * HOUR)  # The last arrives on 11 March at 06:00, and the 14th on 8 March.
    assert site.kept(30) == list(range(1, 21))
    assert site.kept(3) == list(range(14, 21))
    assert site.mark() == clock.parse("2026-03-08")


@pytest.mark.parametrize("network_error", [0, YEAR, None], ids=["right", "wrong too", "no network time"])
def test_a_clock_that_is_a_year_ahead_deletes_nothing(site, network_error):
    site.send(8)
    assert site.kept(5) == [3, 4, 5, 6, 7, 8]
    site.error = YEAR
    assert site.kept(5)[0] == 3
    for _ in range(3):
        site.send(every=2 * HOUR, network_error=network_error)
        assert site.kept(5)[0] == 3
    site.error = 0
    site.send(every=HOUR)
    assert site.kept(5) == list(range(3, 13))
    site.send(4)
    assert site.kept(5)[0] in (6, 7)  # The jump may delay retention by a day.
    assert site.readings_by_day()[-4:] == [1] * 4


def test_one_frame_from_the_future_deletes_nothing(site):
    site.send(4)
    site.send(every=HOUR, network_error=YEAR)
    assert site.kept(5) == [1, 2, 3, 4, 5]


def test_frames_that_a_slow_clock_has_dated_are_kept_as_long_as_others(site):
    site.send(8)
    site.error = -YEAR
    site.send(2, every=HOUR, network_error=None)
    site.error = 0
    site.send(every=HOUR)
    assert site.kept(5)[-7:] == [5, 6, 7, 8, 9, 10, 11]


def test_rare_frames_still_expire(site):
    site.send(8, every=7 * DAY)
    assert site.kept(3) == [4, 5, 6, 7, 8]


def test_unreadable_bodies_expire_where_events_are_kept_for_less_time(site):
    site.api.post(WEBHOOK, data=b"{", status=400)
    for days, left in ((6, 1), (2, 0)):
        site.send(days)
        site.kept(2)
        site.clean_up(retention_days=2)
        assert len(site.api.get("/v1/unreadable")["unreadable"]) == left


@pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
def test_a_damaged_time_of_arrival_does_not_stop_retention(site):
    site.send(6)
    with site.store.write() as connection:
        connection.exec_driver_sql("UPDATE events SET received_at = 'noon' WHERE id = 6")
    assert site.kept(2) == [3, 4, 5, 6]


def test_frames_from_the_future_leave_the_short_summaries(site):
    site.send()
    spreads = [["level", None]]
    with site.store.write() as connection:
        for start in (site.time, site.time + YEAR):
            save_summaries(connection, DEVICE, {SPANS[0]: {start: spreads}})
        assert len(connection.execute(summaries.select().filter_by(span=SPANS[0])).all()) == 2


def test_a_mark_in_the_future_is_repaired(site):
    site.send(6, every=12 * HOUR)
    list(prune(site.store, site.time + YEAR))  # As an earlier release did with a wrong clock.
    for _ in range(5):
        site.send(every=12 * HOUR)
        damaged = site.readings_by_day()
    assert damaged == [1, 2, 2, 1, 1, 1]
    site.clean_up()
    assert site.mark() == clock.parse("2026-03-05")
    assert site.readings_by_day() == [1, 2, 2, 1, 2, 2]


def test_after_a_repair_on_the_same_day_new_frames_are_summarised(site):
    site.send(2)
    list(prune(site.store, site.time + YEAR))
    site.clean_up()
    site.send(3, every=HOUR)
    assert site.readings_by_day() == [1, 3]


def test_a_slow_clock_does_not_void_a_right_mark(site):
    site.send(6)
    site.kept(2)
    site.error = -YEAR
    site.send(every=HOUR)
    site.clean_up()
    assert site.mark() == clock.parse("2026-03-05")


def test_a_summary_that_a_wrong_clock_has_put_off_is_due(site):
    site.send()
    site.readings_by_day()
    site.error = YEAR
    site.send(every=clock.SECOND)
    site.error = 0
    assert SummaryTask(site.store)._lease_devices(()) == [DEVICE]
