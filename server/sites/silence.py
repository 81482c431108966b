"""A machine may be switched off outside its site's shifts, so that time does not count as its silence."""

from dataclasses import replace

import sqlalchemy as sa

from server.base import clock
from server.families import family_of
from server.model.device import Device
from server.model.hearing import Coverage, joined
from server.sites.periods import unplanned_times
from server.sites.settings import read_sites

#: Shifts repeat every week, so the next one begins within this time.
_LOOK_AHEAD = 8 * clock.DAY


def without_unplanned_time(connection: sa.Connection, device: Device, coverage: Coverage) -> Coverage:
    """Return the coverage with a gap for each unplanned time since the machine stopped answering."""
    state = device.condition_state
    starts = [pause["start"] for pause in state.get("pauses", ())]
    if device.stale is not None:
        starts.append(state["stale"]["since"] if "stale" in state else coverage.as_of)
    if not (starts and family_of(device).lamps):
        return coverage
    unplanned = unplanned_times(read_sites(connection).of(device), min(starts), coverage.as_of + _LOOK_AHEAD)
    return replace(coverage, gaps=joined([*coverage.gaps, *unplanned]))


def note_unplanned_time(connection: sa.Connection, device: Device) -> None:
    """Record whether a machine that does not answer may be off now, and review it when that changes."""
    device.condition_state.pop("may_be_off", None)
    if device.stale is None or not family_of(device).lamps:
        return
    now = clock.now()
    if unplanned := unplanned_times(read_sites(connection).of(device), now, now + _LOOK_AHEAD):
        start, end = unplanned[0]
        if start == now:
            device.condition_state["may_be_off"] = True
        changes_at = end if start == now else start
        device.review_at = changes_at if device.review_at is None else min(device.review_at, changes_at)
