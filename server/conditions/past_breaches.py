"""Following limits through a frame's dated samples. The evaluation itself sees only the newest reading."""

from dataclasses import replace

import sqlalchemy as sa

from server.base import clock
from server.conditions.breaches import BACK_WITHIN_LIMIT, breach_finding, follow, is_raised
from server.conditions.limit_rules import limit_key, limit_mismatch, readings_for
from server.conditions.records import end_condition, raise_or_update, record_past
from server.families.readings import latest_readings
from server.model.condition_state import Breach, LimitCheck
from server.model.device import Device
from server.model.findings import Episode
from server.model.limit import StoredLimit
from server.model.reading import Reading

_REASON = "it lies in the past, and was found in samples that the device sent later"


def record_past_breaches(
    connection: sa.Connection, device: Device, samples: list[Reading], notify: bool
) -> None:
    """Record the breaches that the samples start or end. The device's state already includes the samples."""
    if device.retired or not (samples and device.all_limits):
        return
    latest = latest_readings(device)
    for limit in device.all_limits:
        if len(found := readings_for(limit, latest)) == 1:
            _Follower(connection, device, limit, notify).apply(samples, found[0])


class _Follower:
    """Follows one limit of a locked device."""

    def __init__(self, connection: sa.Connection, device: Device, limit: StoredLimit, notify: bool) -> None:
        self._connection = connection
        self._device = device
        self._limit = limit
        self._notify = notify

    def apply(self, samples: list[Reading], newest: Reading) -> None:
        if not (series := self._usable_series(samples, newest)):
            return
        if series[-1].position == newest.position and not newest.is_past:
            self._continue_to_present(series)
        elif (breach := self._follow(series)) and is_raised(breach):
            finding = breach_finding(self._limit, breach, newest)
            self._record(Episode(finding, breach["since"], series[-1].time))

    def _usable_series(self, samples: list[Reading], newest: Reading) -> list[Reading]:
        series = [sample for sample in samples if sample.name == newest.name]
        if (
            series
            and newest.position.ordinal == series[-1].position.ordinal
            and newest.time > series[-1].time
        ):
            series.append(newest)  # The frame also has a present value, which may end the last breach.
        return [one for one in series if one.value is not None and not limit_mismatch(self._limit, one)]

    def _continue_to_present(self, series: list[Reading]) -> None:
        """Apply samples that end with the newest reading. A breach that lasts until then becomes active."""
        checks = self._device.condition_state.setdefault("limits", {})
        check = checks.setdefault(limit_key(self._limit), LimitCheck())
        if running := check.pop("breach", None):
            self._follow([reading for reading in series if reading.time < running["since"]])
            series = [reading for reading in series if reading.time >= running["since"]]
        if breach := self._follow(series, running):
            check["breach"] = breach

    def _follow(self, series: list[Reading], running: Breach | None = None) -> Breach | None:
        """Record the breaches that end within the series, and return the one that lasts until its end.

        `running` is the device's present breach, which may have an active condition.
        """
        breach = running
        for reading in series:
            step = follow(self._limit, breach, reading, clock.now(), self._notify)
            key = step.ended.finding.key if step.ended else step.disproved
            if key and running and breach is running and key in self._device.conditions:
                self._end_active(key, step.ended, reading.time)
            elif step.ended:
                self._record(step.ended)
            breach = step.breach
        return breach

    def _end_active(self, key: str, episode: Episode | None, time: int) -> None:
        """End the active condition. Without an episode, the breach was shorter than the limit's delay."""
        if episode:
            worst = replace(episode.finding, notify=False)
            raise_or_update(self._connection, self._device, worst, notify=False)
        end_condition(
            self._connection, self._device, key, BACK_WITHIN_LIMIT, time=time, is_withdrawn=episode is None
        )

    def _record(self, episode: Episode) -> None:
        record_past(self._connection, self._device, episode._replace(end_reason=_REASON), self._notify)
