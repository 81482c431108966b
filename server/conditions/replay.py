"""Finding the episodes that a run of frames shows, as if each frame had come on time. Nothing is stored."""

from collections.abc import Collection
from dataclasses import replace

from server.base import clock
from server.conditions.battery import battery_findings
from server.conditions.breaches import delay_of
from server.conditions.endings import explain_end
from server.conditions.limit_checks import check_limits
from server.conditions.records import active_copy
from server.families import family_for_codec, family_of
from server.families.network_readings import network_readings
from server.model.condition import ALARM_KINDS
from server.model.condition_state import Breach, ConditionState, Staleness
from server.model.device import Device, DeviceConfiguration
from server.model.event import Event
from server.model.facts import Facts
from server.model.findings import Episode, Finding
from server.model.hearing import Coverage
from server.model.reading import Reading

#: The kinds of condition that a replay finds. The others do not follow from a short run of frames.
REPLAYED_KINDS = ALARM_KINDS | {"battery", "measurement"}
_MAX_ANSWERING = 20


def note_answering(device: Device, time: int, is_answering: bool, is_late: bool) -> None:
    """Remember that a wired device has stopped or started to answer. No frame shows that to a replay."""
    earlier = device.condition_state.pop("answering", [])
    if any(map(delay_of, device.all_limits)):
        changes = sorted([*earlier, (time, is_answering)], key=lambda change: change[0])
        device.condition_state["answering"] = changes[-_MAX_ANSWERING:]
        if is_late:
            device.late_answering.append(time)


class Replay:
    """Gives frames to a copy of a device that starts with no state, and collects the episodes."""

    def __init__(self, device: Device, without_answering: Collection[int] = ()) -> None:
        """`without_answering` names the times whose entries from `note_answering` are left out."""
        answering = device.condition_state.get("answering", ())
        self._answering = [change for change in answering if change[0] not in without_answering]
        self._settings = Facts(device.configuration.get("facts", {}))
        state = ConditionState(tag_limits=device.condition_state.get("tag_limits", []))
        self._copy = replace(device, state={}, conditions={}, condition_state=state, stale=None)
        self._network: dict[str, Reading] = {}
        self._ended: list[Episode] = []
        self.open: dict[str, Episode] = {}

    @property
    def episodes(self) -> list[Episode]:
        return [*self._ended, *self.open.values()]

    @property
    def breaches(self) -> dict[str, Breach]:
        """The breaches that go on, even if their delay has not passed, by the keys of their limits."""
        checks = self._copy.condition_state.get("limits", {})
        return {key: check["breach"] for key, check in checks.items() if "breach" in check}

    def add(self, event: Event) -> None:
        """Apply the next frame in the sender's order."""
        if event.origin.get("simulated"):
            return
        self._follow_answering(event.time)
        self._set_answering(event.time, True)
        # A command that came later must not end an alarm at this point.
        self._copy.configuration = DeviceConfiguration(facts=self._settings.until(event.position))
        self._copy.received_at = event.time
        if event.data is not None:
            family_for_codec(event.codec).learn(self._copy, event)
        if "network" in event.origin:
            self._network |= {reading.name: reading for reading in network_readings(event)}
        self._evaluate(event.time)

    def wait_until(self, time: int) -> None:
        """Let the delays of limits run out, as a review at this time would."""
        self._follow_answering(clock.now())
        self._evaluate(time, Coverage(as_of=time))

    def _follow_answering(self, before: int) -> None:
        while self._answering and self._answering[0][0] < before:
            time, is_answering = self._answering.pop(0)
            self._set_answering(time, is_answering)
            self._evaluate(time)

    def _set_answering(self, time: int, is_answering: bool) -> None:
        self._copy.stale = None if is_answering else "no answer"
        self._copy.condition_state["stale"] = Staleness(since=time, is_our_doing=False)

    def _evaluate(self, time: int, coverage: Coverage | None = None) -> None:
        device, family = self._copy, family_of(self._copy)
        latest = self._network | family.latest(device)
        if device.stale:
            latest = {name: _as_stale(reading) for name, reading in latest.items()}
        invalid = list(family.invalid_readings(device))
        explained = {name for finding in invalid for name in finding.readings}
        limits = check_limits(device, latest, explained, notify=True, coverage=coverage)
        found = [
            *family.alarms(device),
            *battery_findings(device, latest),
            *invalid,
            # A value that these few frames lack is not missing.
            *(finding for finding in limits.findings if finding.key not in limits.without_reading),
        ]
        self._ended += [episode for episode in limits.ended if episode.finding.key not in self.open]
        for key in self.open.keys() - {finding.key for finding in found}:
            reason = explain_end(device, key).reason
            self._ended.append(self.open.pop(key)._replace(end=time, end_reason=reason))
            del device.conditions[key]
        for finding in found:
            self._open_or_update(finding, time)

    def _open_or_update(self, finding: Finding, time: int) -> None:
        if (episode := self.open.get(finding.key)) is None:
            episode = self.open[finding.key] = Episode(finding, finding.since or time)
            self._copy.conditions[finding.key] = active_copy(finding, 0, episode.start)
        elif not finding.is_milder_than(episode.finding.excess):
            self.open[finding.key] = episode._replace(finding=finding)


def _as_stale(reading: Reading) -> Reading:
    return reading._replace(quality="stale") if reading.quality == "good" else reading
