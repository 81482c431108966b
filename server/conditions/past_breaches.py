"""Following limits through a frame's dated samples. The evaluation itself sees only the newest reading."""

from collections.abc import Callable
from dataclasses import replace
from itertools import takewhile

import sqlalchemy as sa

from server.base import clock
from server.conditions.breaches import BACK_WITHIN_LIMIT, breach_finding, delay_of, follow, is_raised
from server.conditions.limit_rules import broken_side, excess_of, limit_key, limit_mismatch, readings_for
from server.conditions.records import end_condition, raise_or_update, record_past
from server.families.readings import latest_readings, with_step
from server.model.condition_state import Breach, LimitCheck
from server.model.device import Device
from server.model.findings import Episode
from server.model.limit import StoredLimit
from server.model.reading import Moment, Reading
from server.store.conditions import conditions_between, update_condition

_REASON = "it lies in the past, and was found in samples that the device sent later"
#: Past samples continue a breach if its last reading is at most this much older.
_MAX_GAP = 3 * clock.HOUR

#: Returns the device's stored readings from one time up to another.
History = Callable[[int, int], list[Moment]]


def record_past_breaches(
    connection: sa.Connection, device: Device, samples: list[Reading], history: History, notify: bool
) -> None:
    """Record the breaches that the samples start or end. The device's state already includes the samples."""
    if device.retired or not (samples and device.all_limits):
        return
    latest = latest_readings(device)
    for limit in device.all_limits:
        if len(found := readings_for(limit, latest)) == 1:
            _Follower(connection, device, limit, notify).apply(samples, found[0], history)


class _Follower:
    """Follows one limit of a locked device."""

    def __init__(self, connection: sa.Connection, device: Device, limit: StoredLimit, notify: bool) -> None:
        self._connection = connection
        self._device = device
        self._limit = limit
        self._notify = notify

    def apply(self, samples: list[Reading], newest: Reading, history: History) -> None:
        if not (series := self._usable_series(samples, newest)):
            return
        if series[-1].position == newest.position and not newest.is_past:
            self._continue_to_present(series)
            return
        series = self._breach_before(series[0], history) + series
        if (breach := self._follow(series)) and is_raised(breach):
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
        return list(filter(self._is_usable, series))

    def _is_usable(self, reading: Reading) -> bool:
        return reading.value is not None and not limit_mismatch(self._limit, reading)

    def _breach_before(self, first: Reading, history: History) -> list[Reading]:
        """Return the readings beyond the limit that lead up to this one. A backlog may take many frames."""
        moments = history(first.time - delay_of(self._limit) - _MAX_GAP, first.time)
        earlier = [one for moment in moments for one in moment.readings if one.name == first.name]
        beyond = takewhile(
            lambda one: self._is_usable(one) and broken_side(self._limit, one.value), reversed(earlier)
        )
        return list(beyond)[::-1]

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
            step = follow(self._limit, breach, with_step(self._device, reading), clock.now(), self._notify)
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
        reason = episode.end_reason if episode else BACK_WITHIN_LIMIT
        end_condition(self._connection, self._device, key, reason, time=time, is_withdrawn=episode is None)

    def _record(self, episode: Episode) -> None:
        """Store a past breach, or extend the condition that earlier samples of it have given."""
        assert episode.end is not None
        finding = episode.finding
        for known in conditions_between(self._connection, self._device.id, episode.start, episode.end):
            if known.key == finding.key and known.cleared and known.cleared["reason"] == _REASON:
                end = max(episode.end, known.cleared_at or 0)
                update_condition(self._connection, known.id, cleared_at=end)
                excess = excess_of(self._limit, broken_side(self._limit, known.value), known.value)
                if not finding.is_milder_than(excess):
                    update_condition(self._connection, known.id, message=finding.message, value=finding.value)
                return
        record_past(self._connection, self._device, episode._replace(end_reason=_REASON), self._notify)
