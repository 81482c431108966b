"""Turning the service's own faults into `system` alarms, also while the store is unavailable."""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress

import sqlalchemy as sa

from server.base import clock
from server.base.errors import StoreUnavailable
from server.base.periodic import PeriodicTask
from server.conditions.stops import end_stop, stop_faults
from server.conditions.system import end_fault, merged_faults, needs_recording, record_fault, unstored_notice
from server.ingest.listener import Listener
from server.ingest.spooling import SpoolingWriter
from server.model.device import Device
from server.model.hearing import Fault, Source
from server.outputs.configured import Outputs
from server.service.checks import NEED_THE_STORE, WEBHOOKS
from server.store.hearing import read_lost_replicas, read_reports, save_lost_replica
from server.store.system_conditions import changing_service, read_service

#: After an outage, the replicas get this long to report what they have told the outputs meanwhile.
_SETTLE = 3 * clock.SECOND
#: An alarm ends only when its fault has stayed away this long, or for `system_after_s` if that is shorter.
_CALM = 30 * clock.SECOND
#: What failed because of an outage has tried again after this long.
_RECOVERY = 15 * clock.SECOND
_RETELL = 30 * clock.SECOND
#: A replica that vanished may never come back, so its alarm ends after this long.
_LOST_FOR = clock.HOUR
#: Looking for the end of a stop reads all devices.
_STOP_CHECK = 10 * clock.SECOND
_TOLD_NOTE = "faults told"


class Watch:
    """Call `step` about once a second. `start` does that on a thread."""

    def __init__(
        self,
        writer: SpoolingWriter,
        listener: Listener,
        outputs: Outputs,
        find_faults: Callable[[], dict[str, str]],
        after_s: Callable[[], float],
    ) -> None:
        """`find_faults` returns the message of each fault that this process has now, by its key."""
        #: The keys of the faults that have lasted long enough, on any replica, and are not shelved.
        self.alarms: set[str] = set()
        self.stepped_at = 0
        self._writer = writer
        self._listener = listener
        self._outputs = outputs
        self._find_faults = find_faults
        self._after_s = after_s
        #: This process's faults. Those that were alarms stay for a while after their end, to be recorded.
        self._faults: dict[str, Fault] = {}
        #: What the replicas had reported when the store was last read.
        self._reported: dict[str, Fault] = {}
        self._stops: dict[str, Fault] = {}
        self._stops_checked_at = 0
        self._outage_at = 0
        #: The keys that had a condition when the store was last available.
        self._recorded: set[str] = set()
        self._told_at: dict[str, int] = {}
        #: Since when each active alarm has had no fault.
        self._absent_since: dict[str, int] = {}
        self._task = PeriodicTask("watch", self._work, interval_s=0.5)

    @property
    def is_after_outage(self) -> bool:
        """Whether jobs and outputs may be failing only because of a present or recent store outage."""
        return bool(self._listener.error) or 0 <= clock.now() - self._outage_at < _RECOVERY

    @property
    def present_faults(self) -> dict[str, str]:
        """The message of each fault that any replica has now, by its key, even if it is no alarm yet."""
        faults = merged_faults([self._faults, self._reported])
        return {key: fault["message"] for key, fault in faults.items() if "until" not in fault}

    def start(self) -> None:
        self._faults = self._told_before()
        self._task.start()

    def stop(self) -> None:
        self._task.stop(1)

    def step(self) -> None:
        """Run the checks, and raise, tell of and end the alarms."""
        now = clock.now()
        self._follow(self._find_faults(), now)
        if self._listener.error:
            self._outage_at, self._reported = now, {}
            self.alarms = {key for key, fault in self._faults.items() if self._is_alarm(fault, now)}
            self._tell_directly(now)
        self._listener.faults = dict(self._faults)
        if not (self._listener.error or 0 <= now - self._outage_at < _SETTLE):
            with suppress(StoreUnavailable):  # The listener finds that too.
                self._record(now)
        self.stepped_at = now

    def _work(self) -> Iterable[None]:
        self.step()
        return ()

    @property
    def _after(self) -> int:
        return int(self._after_s() * clock.SECOND)

    def _is_alarm(self, fault: Fault, now: int) -> bool:
        return "told" in fault or fault.get("until", now) - fault["since"] >= self._after

    def _follow(self, found: dict[str, str], now: int) -> None:
        """Update this process's faults from what the checks have found."""
        faults, calm = {}, min(self._after, _CALM)
        for key, before in self._faults.items():
            ended: Fault = before | {"until": min(before.get("until", now), now)}
            is_recent = now - max(ended["until"], self._outage_at) < calm + 2 * _SETTLE
            if key not in found and self._is_alarm(ended, now) and is_recent:
                faults[key] = ended
        for key, message in found.items():
            faults[key] = Fault(message=message, since=now)
            if (earlier := self._faults.get(key)) and now - earlier.get("until", now) <= calm:
                faults[key]["since"] = min(earlier["since"], now)
                if "told" in earlier:
                    faults[key]["told"] = earlier["told"]
        if self.is_after_outage:
            # These are not checked now. Their alarms from before go on, and newer faults are the outage's.
            for key in (key for key in self._faults if key.startswith(NEED_THE_STORE)):
                faults.pop(key, None)
                if key in self._recorded:
                    faults[key] = self._faults[key]
        has_lost_told = any("told" in fault and key not in faults for key, fault in self._faults.items())
        self._faults = faults
        if has_lost_told:
            self._remember_told()

    def _tell_directly(self, now: int) -> None:
        """Tell the outputs of the alarms that cannot be stored.

        Only an output's owner does, if it has one.
        """
        told_before = self._told_before()
        for key in self.alarms - self._recorded:
            fault = self._faults[key]
            if "until" in fault or abs(now - self._told_at.get(key, 0)) < _RETELL:
                continue
            told = {*fault.get("told", ()), *(told_before[key].get("told", ()) if key in told_before else ())}
            self._told_at[key] = now
            told |= self._outputs.send_at_once(unstored_notice(key, fault), told, self._listener.has_reported)
            if told:
                self._faults[key] = fault | {"told": sorted(told)}
                self._remember_told()

    def _told_before(self) -> dict[str, Fault]:
        """Return the faults that this host has told of directly, also before a restart."""
        with suppress(StoreUnavailable):
            return dict(json.loads(self._writer.spool.note(_TOLD_NOTE) or "{}"))
        return {}

    def _remember_told(self) -> None:
        told = {key: fault for key, fault in self._faults.items() if "told" in fault}
        with suppress(StoreUnavailable):
            self._writer.spool.save_note(_TOLD_NOTE, json.dumps(told))

    def _record(self, now: int) -> None:
        """Bring the stored conditions in line with the faults of all replicas."""
        self._check_stops(now)
        with self._writer.store.read() as connection:
            service, reports = read_service(connection), read_reports(connection).values()
            lost = self._lost_replicas(connection, {report["spool"] for report in reports}, now)
        self._reported = merged_faults(report["faults"] for report in reports)
        own = merged_faults([self._faults, *(report["faults"] for report in reports)])
        # The cause of a stop says more than the stop itself.
        present = {key: fault for key, fault in own.items() if "until" not in fault}
        faults = own | self._stops | lost | present
        alarms = {key: fault for key, fault in faults.items() if self._is_alarm(fault, now)}
        new = [
            key
            for key, fault in alarms.items()
            if needs_recording(service, key, fault) and (key in present or not self._is_explained(key, own))
        ]
        over = self._ended(service, faults, now)
        if new or over:
            with self._writer.store.write() as connection, changing_service(connection) as service:
                for key in new:
                    record_fault(connection, service, key, alarms[key])
                for key, time in over.items():
                    end_fault(connection, service, key, time)
        self.alarms = {key for key, active in service.conditions.items() if not active.get("is_held")}
        self._recorded = {*service.conditions, *service.condition_state.get("dismissed", ())}

    def _is_explained(self, key: str, faults: dict[str, Fault]) -> bool:
        """Return whether this is the key of a stop, and one of the faults is its cause."""
        if key not in self._stops:
            return False
        # Refusals that began while the server's frames were still accepted are of another sender.
        is_refused = WEBHOOKS in faults and faults[WEBHOOKS]["since"] >= self._stops[key]["since"]
        return key in faults or (is_refused and not Source.from_key(key).is_link)

    def _ended(self, service: Device, faults: dict[str, Fault], now: int) -> dict[str, int]:
        """Return the end of each alarm whose fault has stayed away for long enough."""
        self._absent_since = {
            key: min(self._absent_since.get(key, now), now)
            for key in (*service.conditions, *service.condition_state.get("dismissed", ()))
            if key not in faults or "until" in faults[key]
        }
        return {
            key: faults[key]["until"] if key in faults else since
            for key, since in self._absent_since.items()
            if now - since >= min(self._after, _CALM)
        }

    def _check_stops(self, now: int) -> None:
        if 0 <= now - self._stops_checked_at < min(self._after // 10, _STOP_CHECK):
            return
        with self._writer.store.read() as connection:
            self._stops, resumed = stop_faults(connection)
        for source in resumed:
            with self._writer.store.write() as connection:
                end_stop(connection, source)
        self._stops_checked_at = now

    def _lost_replicas(
        self, connection: sa.Connection, spools: set[str | None], now: int
    ) -> dict[str, Fault]:
        """Return a fault for each replica that has vanished, and forget those that are back or long gone."""
        faults = {}
        for spool, report in read_lost_replicas(connection).items():
            if spool in spools or now - report["time"] > self._after + _LOST_FOR:
                with self._writer.store.write() as writing:
                    save_lost_replica(writing, spool, None)
            else:
                message = f"the replica {report['name']} has vanished; frames may wait in its spool"
                faults[f"replica/{spool}"] = Fault(message=message, since=report["time"])
        return faults
