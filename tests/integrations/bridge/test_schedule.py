"""One failed poll is repeated before its device counts as stale."""

import pytest

from integrations.bridge.driver import Poll
from integrations.bridge.errors import NoReply, Refused
from integrations.bridge.schedule import Schedule


def run_next(schedule, error=None):
    """Run the next poll at its due time, and return that time."""
    due, scheduled = schedule.next_poll()
    if not isinstance(error, NoReply):
        schedule.note_reply()
    schedule.note_result(scheduled, error, due)
    return due


@pytest.mark.parametrize("error", [NoReply("no reply"), Refused("busy")])
def test_a_failed_poll_is_repeated_once_before_the_device_is_stale(error):
    schedule = Schedule(period_s=10, timeout_s=1, retry_max_s=1)
    schedule.set_polls([Poll("values", lambda _: None)], now=0)
    steps = [
        (run_next(schedule, result), schedule.trouble(None))
        for result in (None, error, None, error, error, None)
    ]
    assert [time for time, _ in steps] == [0, 10, 11, 20, 21, 30]
    assert [bool(trouble) for _, trouble in steps] == [False, False, False, False, True, False]
