"""Decoding a device's stored frames with its script.

A script may keep a context, which is a list that is passed from each frame to the next.
"""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from codec.base import CodecError, Json
from integrations.extras import MissingExtra
from integrations.scripts.sandbox import Busy
from integrations.scripts.script import Call
from integrations.scripts.values import port_warnings, result_readings
from server.families.family import InterpretedFrame
from server.model.device import Device
from server.model.event import Event
from server.model.script import ScriptVersion
from server.store.events import latest_events
from server.store.scripts import find_version

#: A job stops after this long, so that its results are saved and other devices get their turn.
_TIME_SLICE_S = 0.1

Context = list[Any]


@dataclass
class FrameJob:
    """An `InterpreterJob` that runs a script."""

    device: Device
    #: None if the device's script is not stored.
    version: ScriptVersion | None
    events: list[Event]
    #: The context before each event that does not directly follow another of `events`, by the event's ID.
    contexts: dict[int, Context]

    @property
    def is_slow(self) -> bool:
        return self.version is not None and self.version.script.is_backed_off

    def run(self, wait_s: float) -> list[InterpretedFrame | None]:
        results: list[InterpretedFrame | None] = []
        context: Context = []
        deadline = time.monotonic() + _TIME_SLICE_S
        with suppress(Busy):
            for event in self.events:
                result = self._decode(event, self.contexts.get(event.id, context), wait_s)
                results.append(result)
                context = context_after(result.details if result else event.details)
                if time.monotonic() > deadline:
                    break
        return results

    def _decode(self, event: Event, context: Context, wait_s: float) -> InterpretedFrame | None:
        # A frame that is not decoded passes the context on unchanged.
        passed_on = {"context": context, "_context_before": context} if context else {}
        if self.version is None:
            return self._unless_decoded(
                event, InterpretedFrame(None, [], [no_script(self.device)], passed_on)
            )
        details: Json = {"codec_version": self.version.number} | passed_on
        if event.origin.get("encrypted") or event.is_beyond_repair:
            return InterpretedFrame(None, [], [], details)
        call = Call(event.time // 1000, event.f_port, self.device.variables, context, wait_s)
        is_ignored = self.version.ignores_port(event.f_port)
        if is_ignored:
            details["values"] = {}
        try:
            result = self.version.script.decode(event.payload, call)
        except MissingExtra as error:
            return self._unless_decoded(event, InterpretedFrame(None, [], [str(error)], passed_on))
        except CodecError as error:
            if is_ignored:
                return InterpretedFrame(None, [], [], details)
            return InterpretedFrame(None, port_warnings(event.f_port), error.errors, details)
        if is_ignored:
            return InterpretedFrame(result.data, [], [], details)
        found = result_readings(
            result, self.version.rules, self.version.units, event.time, self.device.watched_names
        )
        details["values"] = found.values
        if found.is_dated:
            details["_readings"] = [
                [reading.name, reading.value, reading.unit, reading.time] for reading in found.readings
            ]
        if result.normalized:
            details["normalized"] = result.normalized
        if (context or result.context) and not event.origin.get("simulated"):
            details |= {"context": result.context, "_context_before": context}
        warnings = result.all_warnings + found.warnings + port_warnings(event.f_port)
        return InterpretedFrame(result.data, warnings, [], details)

    def _unless_decoded(self, event: Event, failure: InterpretedFrame) -> InterpretedFrame | None:
        """Return the failure to run the script, unless the event has a result from when it could run."""
        has_result = event.data is not None and event.codec == self.device.codec
        return None if has_result else failure


def frame_job(connection: sa.Connection, device: Device, events: list[Event]) -> FrameJob:
    """Return the job that decodes these events, which are in their order of arrival."""
    version = find_version(connection, device.codec or "")
    contexts = {}
    if version is None or version.script.uses_context:
        ordinals = {event.ordinal for event in events}
        contexts = {
            event.id: _context_before(connection, device, event)
            for event in events
            if event.ordinal - 1 not in ordinals
        }
    return FrameJob(device, version, events, contexts)


def context_after(details: Json | None) -> Context:
    """Return the context that the event with these details passes to the next."""
    return list((details or {}).get("context", ()))


def no_script(device: Device) -> str:
    """Return the error for a device whose script is not stored."""
    return f"there is no codec named {device.codec}; add its script, and decode the frames again"


def _context_before(connection: sa.Connection, device: Device, event: Event) -> Context:
    earlier = latest_events(connection, device.id, 1, before=event.id)
    previous = earlier[0] if earlier else None
    if (previous is None or previous.damage or previous.ordinal != event.ordinal - 1) and event.revision:
        # The previous frame is deleted or damaged, so use the event's own copy of its context.
        return list((event.details or {}).get("_context_before", ())) if event.codec == device.codec else []
    return context_after(previous.details) if previous and previous.codec == device.codec else []
